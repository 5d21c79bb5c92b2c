"""Shows the femqr result in this script's folder."""

from pathlib import Path

from paraview import simple

if __name__ == "__main__":
    simple.Show(simple.OpenDataFile(str(Path(__file__).with_name("source.pvd"))))
    simple.Render()
