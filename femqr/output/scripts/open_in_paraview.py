"""Shows the femqr result in this script's folder, ready to look at.

paraview --script=open_in_paraview.py      in ParaView
pvpython open_in_paraview.py               in a bare window
pvbatch open_in_paraview.py PICTURE.png    as a screenshot
"""

# ParaView brings its own Python, which may be old, and which has no femqr.
from __future__ import annotations

import math
import sys
from pathlib import Path
from typing import Any

from paraview import servermanager, simple

SAVED_IN = ""  # filled in for each copy
NEAR = 2  # times the domain's size; a wider array of sensors would dwarf it, and starts hidden
SIGNED = 0.35  # a source whose weaker sign reaches this share gets a diverging colour map
LEVEL = 0.5  # of the peak, for the isosurface
# Colours of Matplotlib's "inferno" and "RdBu_r": ParaView's presets change names between versions.
SEQUENTIAL = ["000004", "320a5e", "781c6d", "bc3754", "ed6925", "fbb61a", "fcffa4"]
DIVERGING = ["053061", "4393c3", "f7f7f7", "d6604d", "67001f"]
BLACK, GREEN, BLUE = [0.0, 0.0, 0.0], [0.0, 0.63, 0.53], [0.62, 0.75, 0.87]


def result_folder() -> Path:
    """ParaView's window does not tell a script where it is, so look for this very copy."""
    if "__file__" in globals():
        return Path(__file__).absolute().parent
    for folder in (Path.cwd(), Path(SAVED_IN)):
        script = folder / "open_in_paraview.py"
        if script.exists() and ascii(SAVED_IN) in script.read_text():
            return folder
    raise FileNotFoundError("the results have moved; start ParaView in their folder")


def show(folder: Path) -> Any:
    """Open the result, and return the view that shows it."""
    source = simple.PVDReader(registrationName="source", FileName=str(folder / "source.pvd"))
    sensors = simple.XMLUnstructuredGridReader(
        registrationName="sensors", FileName=[str(folder / "sensors.vtu")]
    )
    source.UpdatePipeline()
    simple.GetAnimationScene().UpdateAnimationUsingDataTimeSteps()
    bounds = source.GetDataInformation().GetBounds()
    dimension = sum(bounds[2 * axis + 1] > bounds[2 * axis] for axis in range(3))
    view = show_curves(source) if dimension == 1 else show_field(source, sensors, dimension)
    if (folder / "wall.vtu").exists():
        show_wall(folder / "wall.vtu", view, dimension)
    simple.SetActiveSource(source)
    simple.Render(view)
    return view


def show_curves(source: Any) -> Any:
    view = simple.CreateView("XYChartView")
    simple.AssignViewToLayout(view)
    bounds = source.GetDataInformation().GetBounds()
    line = simple.PlotOverLine(registrationName="along x", Input=source)
    line.Point1, line.Point2 = [bounds[0], 0, 0], [bounds[1], 0, 0]
    display = simple.Show(line, view)
    display.UseIndexForXAxis, display.XArrayName = 0, "Points_X"
    names = source.PointData.keys()
    display.SeriesVisibility = [name for name in ("source", "linear", "truth") if name in names]
    view.BottomAxisTitle = "x"
    return view


def show_field(source: Any, sensors: Any, dimension: int) -> Any:
    view = simple.GetActiveViewOrCreate("RenderView")
    view.UseColorPaletteForBackground, view.Background = 0, [1.0, 1.0, 1.0]
    view.OrientationAxesVisibility = 0
    low, high = range_of(source)
    limit = max(-low, high) or 1.0

    if dimension == 2:
        colour(source, view)
        view.InteractionMode = "2D"
        view.CameraPosition, view.CameraViewUp = [0, 0, 1], [0, 1, 0]
    else:
        show_inside(source, view, [x for x in (-LEVEL * limit, LEVEL * limit) if low < x < high])
        view.CameraPosition, view.CameraViewUp = [1, 0.7, 0.6], [0, 0, 1]
    view.CameraFocalPoint = [0, 0, 0]
    dots = simple.Show(sensors, view)
    dots.ColorArrayName = ["POINTS", ""]
    dots.AmbientColor = dots.DiffuseColor = GREEN
    dots.PointSize = max(2, min(8, 120 / sensors.GetDataInformation().GetNumberOfPoints() ** 0.5))
    if diagonal(sensors) > NEAR * diagonal(source):
        simple.Hide(sensors, view)

    colours, signed = simple.GetColorTransferFunction("source"), -low >= SIGNED * high
    stops = enumerate(DIVERGING if signed else SEQUENTIAL)
    colours.RGBPoints = [x for i, rgb in stops for x in (i, *(c / 255 for c in bytes.fromhex(rgb)))]
    colours.ColorSpace = "Lab"
    colours.RescaleTransferFunction(-limit if signed else low, limit)
    bar = simple.GetScalarBar(colours, view)
    bar.Title, bar.ComponentTitle, bar.Visibility = "source", "", 1
    bar.TitleColor = bar.LabelColor = BLACK
    bar.RangeLabelFormat, bar.WindowLocation = "%.3g", "Upper Right Corner"
    show_axes(view)
    simple.Render(view)
    simple.ResetCamera(view)
    return view


def show_wall(path: Path, view: Any, dimension: int) -> None:
    wall = simple.XMLUnstructuredGridReader(registrationName="wall", FileName=[str(path)])
    display = simple.Show(wall, view)
    display.ColorArrayName = ["POINTS", ""]
    display.AmbientColor = display.DiffuseColor = BLUE
    display.Opacity = 0.8 if dimension == 2 else 0.1
    simple.ResetCamera(view)


def diagonal(item: Any) -> float:
    bounds = item.GetDataInformation().GetBounds()
    return math.dist(bounds[::2], bounds[1::2])


def range_of(source: Any) -> tuple[float, float]:
    """Zero, and the values of all frames."""
    values = [0.0]
    for frame in reversed(list(source.TimestepValues or [0])):
        source.UpdatePipeline(frame)
        values += source.PointData["source"].GetRange()
    return min(values), max(values)


def show_inside(source: Any, view: Any, levels: list[float]) -> None:
    """Isosurfaces, in front of three slices through the strongest point."""
    field = servermanager.Fetch(source)
    values = field.GetPointData().GetArray("source")
    peak = max(range(field.GetNumberOfPoints()), key=lambda i: abs(values.GetValue(i)))
    for axis, name in enumerate("xyz"):
        plane = simple.Slice(registrationName=f"slice across {name}", Input=source)
        plane.SliceType.Origin = list(field.GetPoint(peak))
        plane.SliceType.Normal = [float(axis == other) for other in range(3)]
        colour(plane, view).Opacity = 0.45
    if levels:
        surface = simple.Contour(registrationName="isosurface", Input=source)
        surface.ContourBy, surface.Isosurfaces = ["POINTS", "source"], levels
        surface.ComputeScalars = 1
        display = colour(surface, view)
        display.Ambient, display.Diffuse = 0.3, 0.8


def colour(item: Any, view: Any) -> Any:
    """Show something in the colours of the bar, with no shading."""
    display = simple.Show(item, view)
    simple.ColorBy(display, ("POINTS", "source"))
    display.Ambient, display.Diffuse = 1.0, 0.0
    return display


def show_axes(view: Any) -> None:
    grid = view.AxesGrid
    grid.Visibility, grid.GridColor = 1, BLACK
    for name in "XYZ":
        setattr(grid, f"{name}Title", name.lower())
        setattr(grid, f"{name}TitleColor", BLACK)
        setattr(grid, f"{name}LabelColor", BLACK)


def main() -> None:
    view = show(result_folder())
    if not sys.argv[0].endswith(".py"):  # inside ParaView's window
        return
    view.ViewSize = [1200, 900]
    if view.GetXMLName() == "RenderView":
        simple.ResetCamera(view)
    process = servermanager.vtkProcessModule
    if len(sys.argv) > 1 or process.GetProcessType() == process.PROCESS_BATCH:
        simple.SaveScreenshot([*sys.argv, "paraview.png"][1], view)
    else:
        simple.Interact(view)


if __name__ == "__main__":
    main()
