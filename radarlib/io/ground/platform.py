"""Convert the angles of radars on ships and vehicles from the platform's frame to the earth's."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from radarlib.errors import InputError, Notice
from radarlib.io.content import plain
from radarlib.model import Array

if TYPE_CHECKING:
    import xarray as xr

_SECOND_GROUP = "georeference"  # Where CfRadial 2 keeps a sweep's heading.


def earth_relative(node: xr.DataTree) -> xr.Dataset:
    """Return a CfRadial group's variables, with azimuth from north and elevation from the horizon.

    Rays whose ``georefs_applied`` is 0 are rotated by the platform's roll, pitch and heading.
    """
    data = node.to_dataset()
    if not {"azimuth", "elevation"} <= set(data.variables):
        return data
    is_relative = _is_relative(node)
    if not is_relative.any():
        return data
    from scipy.spatial.transform import Rotation

    has_own_angles = np.ptp(np.nan_to_num(_by_ray(node, "rotation"))) > 0
    names = ("rotation", "tilt") if has_own_angles else ("azimuth", "elevation")
    around, up = (np.radians(_by_ray(node, name)) for name in names)
    up = np.where(np.isnan(up), np.radians(_by_ray(node, "elevation")), up)
    # x is to starboard, y ahead and z up. Roll lifts the port side, and pitch the bow.
    beam = np.column_stack([np.sin(around) * np.cos(up), np.cos(around) * np.cos(up), np.sin(up)])
    roll, pitch, heading = (_by_ray(node, name) for name in ("roll", "pitch", "heading"))
    attitude_deg = np.nan_to_num(np.column_stack([roll, pitch, -heading]))
    east, north, above = Rotation.from_euler("yxz", attitude_deg, degrees=True).apply(beam).T
    angles_deg = {
        "azimuth": np.where(np.isnan(heading), np.nan, np.degrees(np.arctan2(east, north)) % 360),
        "elevation": np.degrees(np.arcsin(above.clip(-1, 1))),
    }
    rays = data["azimuth"].dims
    for name, turned_deg in angles_deg.items():
        data = data.assign_coords({name: (rays, np.where(is_relative, turned_deg, data[name]))})
    return data


def platform_notes(tree: xr.DataTree) -> list[Notice]:
    """Warn if the radar is on a moving platform, and refuse a radar that cannot scan a PPI.

    Aircraft, satellites and antennas that rotate about a horizontal axis raise `InputError`.
    """
    kind = _text(tree, "platform_type")
    axis = _text(tree, "primary_axis") or "axis_z"
    if kind.startswith(("aircraft", "satellite")) or axis.startswith(("axis_x", "axis_y")):
        raise InputError(
            f"its platform is {kind or 'not named'}, and its antenna turns about {axis}. Give a "
            "radar on the ground or on a ship, whose antenna turns about the vertical."
        )
    groups = (node for node in tree.subtree if "azimuth" in node.variables)
    is_turned = any(_is_relative(node).any() for node in groups)
    is_mobile = kind in ("ship", "vehicle") or _text(tree, "platform_is_mobile") == "true"
    if not (is_turned or is_mobile):
        return []
    angles = "Azimuths are assumed to be relative to north, and elevations to the horizon."
    if is_turned:
        angles = "Its rays are turned by its heading, pitch and roll, because georefs_applied is 0."
    platform = kind if kind in ("ship", "vehicle") else "platform"
    problem = f"The radar is on a {platform}, and one position is used for all rays. {angles}"
    return [Notice("moving-platform", problem)]


def _is_relative(node: xr.DataTree) -> Array:
    """Tell which rays still need to be rotated by the platform's heading, pitch and roll."""
    is_unapplied = _by_ray(node, "georefs_applied") == 0
    attitude_deg = [_by_ray(node, name) for name in ("heading", "pitch", "roll")]
    is_stated = np.isfinite(attitude_deg[0]).any() and np.nan_to_num(attitude_deg).any()
    return is_unapplied & is_stated


def _by_ray(node: xr.DataTree, name: str) -> Array:
    """Return an angle or a flag for each ray, with NaN where it is absent or a fill value."""
    shape = node.variables["azimuth"].shape
    groups = [node, node.children.get(_SECOND_GROUP), node.root]
    for group in groups:
        if group is not None and name in group.variables:
            values = np.asarray(group.variables[name].values, float)
            if values.size == 1 or values.shape == shape:
                return np.broadcast_to(np.where(np.abs(values) <= 720, values, np.nan), shape)
    return np.full(shape, np.nan)


def _text(tree: xr.DataTree, name: str) -> str:
    """Return a text variable or global attribute in lower case, or "" if it is absent."""
    stored = tree.variables[name].values if name in tree.variables else tree.attrs.get(name, "")
    return "".join(str(plain(part)) for part in np.ravel(stored)).strip("\0 ").lower()
