"""Which satellite product versions carry a calibration that NASA and JAXA have since replaced."""

import re

from radarlib.errors import Notice

SUPERSEDED = "satellite-superseded"


def superseded(product: str, version: str, simulated: bool) -> list[Notice]:
    """Return a warning if the product's calibration is out of date, or else nothing.

    The GPM figure is that between V04A and V05A of one orbit over Brisbane. The TRMM figure is
    the reported one, and was not checked. The simulator's 2A25 files are exact by design.
    """
    if product.startswith("GPM") and re.match(r"V0[1-4]", version):
        shift, remedy = "GPM V04 reads about 1.2 dB under V05", "Use V05 or later."
    elif product == "TRMM 2A25" and not simulated:
        shift, remedy = "2A25 v7 is reported to read about 1.1 dB under 2A-PR", "Use 2A-PR."
    else:
        return []
    problem = f"{product} {version} has a superseded calibration, so the bias comes out too high"
    return [Notice(SUPERSEDED, f"{problem}: {shift}.", remedy)]
