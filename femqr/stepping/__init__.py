"""The engine for any mesh, medium and wall: explicit time steps on mass-lumped elements."""
