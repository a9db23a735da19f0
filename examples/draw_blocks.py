"""Draws docs/block.png from the library's own annotations, as omc reads them.

python examples/draw_blocks.py [OUT.png]
"""

import json
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch, Polygon
from matplotlib.path import Path as Curve
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D

from pyfmi_bridge.openmodelica.sources.library import library_path
from pyfmi_bridge.openmodelica.sources.packages import Package
from pyfmi_bridge.openmodelica.toolchain.session import Call, run_calls, work_folder

CLASSES = ("SelfTuningPID", "AutoTuner", "Examples.DropIn")


def colour(rgb):
    return np.maximum(rgb, 0) / 255


def draw_line(axes, place, points, rgb, thickness=0.25, smooth=False):
    points = np.array(points, float)
    curve = Curve(points)
    if smooth:  # The specification's quadratic splines, through the midpoints of the sides.
        middles = (points[:-1] + points[1:]) / 2
        inner = [each for pair in zip(points[1:-1], middles[1:], strict=True) for each in pair]
        codes = [Curve.MOVETO, Curve.LINETO, *[Curve.CURVE3] * len(inner), Curve.LINETO]
        curve = Curve([points[0], middles[0], *inner, points[-1]], codes)
    patch = PathPatch(place.transform_path(curve), fill=False, ec=colour(rgb), lw=4 * thickness)
    axes.add_patch(patch)


def draw_text(axes, place, extent, text, rgb):
    """As large as fits the extent."""
    (width, height), centre = np.ptp(extent, axis=0), np.mean(extent, axis=0)
    path = TextPath((0, 0), text, size=1)
    box = path.get_extents()
    scale = min(width / box.width, 0.85 * height)
    fit = Affine2D().translate(-(box.x0 + box.x1) / 2, -0.3).scale(scale).translate(*centre)
    axes.add_patch(PathPatch((fit + place).transform_path(path), fc=colour(rgb), lw=0))


def draw_shape(axes, place, shape, name):
    """omc lists a shape's fields in the order of the specification's records."""
    kind, fields = shape["name"], shape["elements"]
    if kind == "Line":
        draw_line(axes, place, fields[3], fields[4], fields[6], "Bezier" in fields[9]["name"])
    elif kind == "Text":
        draw_text(axes, place, fields[8], fields[9].replace("%name", name), fields[11])
    else:
        points = fields[8]
        if kind == "Rectangle":
            (left, bottom), (right, top) = fields[9]
            points = [(left, bottom), (right, bottom), (right, top), (left, top)]
        axes.add_patch(Polygon(place.transform(points), ec=colour(fields[3]), fc=colour(fields[4])))


def placed(model):
    """Each component that is present and has a place, and the map from its icon to there."""
    for element in model.get("elements", ()):
        where = element.get("annotation", {}).get("Placement", {}).get("transformation")
        if element["$kind"] == "extends" and isinstance(element["baseClass"], dict):
            yield from placed(element["baseClass"])
        elif where and element.get("condition", True) is True:
            extent = np.array(where["extent"], float)
            place = Affine2D().scale(*(extent[1] - extent[0]) / 200).translate(*extent.mean(axis=0))
            place.rotate_deg(where.get("rotation", 0)).translate(*where.get("origin", (0, 0)))
            yield element, place


def shapes(model):
    for element in model.get("elements", ()):
        if element["$kind"] == "extends" and isinstance(element["baseClass"], dict):
            yield from shapes(element["baseClass"])
    yield from model.get("annotation", {}).get("Icon", {}).get("graphics", ())


def draw_icon(axes, place, model, name):
    for shape in shapes(model):
        draw_shape(axes, place, shape, name)
    for connector, inner in placed(model):
        draw_icon(axes, inner + place, connector["type"], connector["name"])


def draw_diagram(axes, model):
    for component, place in placed(model):
        draw_icon(axes, place, component["type"], component["name"])
    for connection in model["connections"]:
        line = connection["annotation"]["Line"]
        draw_line(axes, Affine2D(), line["points"], line["color"])


def main(out):
    calls = [Call(f"getModelInstance(RelayTuner.{name})") for name in CLASSES]
    with work_folder() as folder:
        replies = run_calls([Package(library_path() / "package.mo").load_call(), *calls], folder)
    *blocks, example = (json.loads(reply.text) for reply in replies[1:])
    figure = Figure(figsize=(11, 2.9), layout="constrained")
    *icons, diagram = figure.subplots(1, 3, width_ratios=(1, 1, 2.4))
    for axes, block, name in zip(icons, blocks, CLASSES, strict=False):
        draw_icon(axes, Affine2D(), block, name)
        for connector, place in placed(block):
            x, y = place.transform((0, 0))
            axes.text(x + (25 if y < 0 else -18 * (x < 0)), y + 26 * (y >= 0), connector["name"])
        axes.set(xlim=(-155, 155), ylim=(-150, 160))
    draw_diagram(diagram, example)
    diagram.set(xlim=(-90, 66), ylim=(-40, 25))
    for axes in figure.axes:
        axes.set_aspect("equal")
        axes.axis("off")
    figure.savefig(out, dpi=90)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parents[1] / "docs" / "block.png")
