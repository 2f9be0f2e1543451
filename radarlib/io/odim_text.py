"""Write string attributes in the form that ODIM_H5 requires."""

import h5py
import numpy as np


def set_text(owner: h5py.Group | h5py.Dataset, name: str, text: str) -> None:
    """Set an HDF5 attribute to a fixed-length, null-terminated string.

    By default h5py writes null-padded strings, with no room for the terminating null.
    """
    data = text.encode()
    string_type = h5py.h5t.C_S1.copy()
    string_type.set_size(len(data) + 1)
    string_type.set_strpad(h5py.h5t.STR_NULLTERM)
    owner.attrs.create(name, np.array(data, f"S{len(data) + 1}"), dtype=h5py.Datatype(string_type))
