"""From a known source to traces: three simulators, and the choice between them."""
