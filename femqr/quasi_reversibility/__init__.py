"""The paper's engine: quasi-reversibility on a time basis, with finite elements in space."""
