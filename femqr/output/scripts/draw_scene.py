"""Slices and an isosurface of a 3D result: python draw_scene.py FOLDER PICTURE.png X Y Z."""

import sys
from pathlib import Path

import numpy as np
import pyvista

_LEVEL = 0.5  # of the peak
_NEAR = 2  # times the domain's size; a wider array of sensors would dwarf it, and is left out
_SIGNED = 0.35  # a source whose weaker sign reaches this share gets a diverging colour map


def draw(folder: Path, picture: Path, through: list[float]) -> None:
    """The first frame: slices through a point, and beside them isosurfaces and the sensors."""
    field = pyvista.read(folder / "source.pvd")[0]
    sensors = pyvista.read(folder / "sensors.vtu")
    low, high = field.get_data_range("source")
    limit = max(-low, high) or 1.0
    signed = -low >= _SIGNED * high
    colours = {
        "scalars": "source",
        "cmap": "RdBu_r" if signed else "inferno",
        "clim": (-limit if signed else low, limit),
        "show_scalar_bar": False,
    }
    plotter = pyvista.Plotter(off_screen=True, shape=(1, 2), window_size=(1800, 950), border=False)

    plotter.subplot(0, 0)
    plotter.add_text("slices", font_size=14, position="upper_edge")
    for normal in np.eye(3):
        plane = field.slice(normal=normal, origin=through)
        if plane.n_points:
            plotter.add_mesh(plane.extract_feature_edges(), color="gray", line_width=1.5)
            plotter.add_mesh(plane, lighting=False, **colours)
    place = {"position_x": 0.15, "position_y": 0.02, "width": 0.7, "height": 0.08}
    plotter.add_scalar_bar("source\n", fmt="%.2g", title_font_size=22, label_font_size=20, **place)

    plotter.subplot(0, 1)
    levels = [level for level in (-_LEVEL * limit, _LEVEL * limit) if low < level < high]
    title = "isosurface at " + " and ".join(f"{level:.3g}" for level in levels)
    plotter.add_text(title if levels else "no isosurface", font_size=14, position="upper_edge")
    if levels:
        surface = field.contour(levels, scalars="source", compute_normals=False)
        plotter.add_mesh(surface, smooth_shading=True, **colours)
    plotter.add_mesh(field, color="gray", opacity=0.08)
    if (folder / "wall.vtu").exists():
        plotter.add_mesh(pyvista.read(folder / "wall.vtu"), color="#9ebfde", opacity=0.15)
    if sensors.length < _NEAR * field.length:
        size = float(np.clip(120 / sensors.n_points**0.5, 2, 10))
        plotter.add_points(sensors.points, color="#00a087", point_size=size, lighting=False)

    # VTK's tick labels run into each other at the corners, so the titles give the ranges.
    box: dict[str, object] = {"bounds": field.bounds, "location": "outer", "grid": "back"}
    for name, ends in zip("xyz", np.reshape(field.bounds, (3, 2)), strict=True):
        box[f"{name}title"] = f"{name} from {ends[0]:.3g} to {ends[1]:.3g}"
        box |= {f"show_{name}labels": False, f"n_{name}labels": 2}
    for column in range(2):
        plotter.subplot(0, column)
        plotter.show_bounds(**box)
        plotter.view_vector((1, 0.7, 0.6))
        plotter.camera.zoom(0.9)
        plotter.camera.SetWindowCenter(0, -0.16)
    plotter.screenshot(picture)


if __name__ == "__main__":
    draw(Path(sys.argv[1]), Path(sys.argv[2]), [float(word) for word in sys.argv[3:]])
