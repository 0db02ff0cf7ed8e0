"""The file of ``--plot``."""

import io
import os
from pathlib import Path

import dpopt as dp

from .options import FORMATS


def check_target(path: Path) -> None:
    if path.suffix[1:].lower() not in FORMATS:
        raise ValueError(f"--plot must end in one of {', '.join(FORMATS)}, not {path.name!r}")
    if path.is_dir() or not path.parent.is_dir():
        raise ValueError(f"--plot must name a file in a folder that exists, not {str(path)!r}")


def save(result: dp.Solution | dp.BestConstrained, has_options: bool, path: Path) -> None:
    """Write beside the target and then rename, so that a failure leaves an old file whole."""
    from matplotlib.figure import Figure

    figure, picture = Figure(figsize=(7, 4.8), layout="constrained"), io.BytesIO()
    if isinstance(result.strategy, dp.ByTime):
        result.plot(figure.subplots())
    else:
        heights = (3, 2, 2) if has_options else (3, 2)
        figure.set_figheight(1.5 + 2 * len(heights))
        result.plot(figure.subplots(len(heights), sharex=True, height_ratios=heights))
    figure.savefig(picture, format=path.suffix[1:].lower(), dpi=130)
    target = path.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        draft.write_bytes(picture.getvalue())
        draft.replace(target)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise OSError(error.errno, error.strerror, str(path)) from None
