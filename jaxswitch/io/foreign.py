"""The files of other libraries, whose networks the adapters turn into cases."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from .._core.extras import require
from .._core.wording import refusal
from .._formats.case import Case
from .._formats.limits import check_bytes
from .._formats.pandapower_json import load_net
from .._formats.text import check_file, damage_explained, read_text

# Each adapter is imported when it is used, so that other files are read sooner.


def read_pandapower(path: Path) -> Case:
    from ..adapters.pandapower.cases import pandapower_case

    return _converted(path, pandapower_case, load_pandapower(path))


def load_pandapower(path: Path) -> Any:
    with damage_explained(path, "a pandapower net"):
        return load_net(read_text(path).content)


def read_pypsa(path: Path) -> Case:
    from ..adapters.pypsa.cases import pypsa_case

    pypsa, xarray = require("pypsa", "pypsa"), require("xarray", "pypsa")
    check_bytes(path, check_file(path).st_size)
    with damage_explained(path, "a PyPSA network"):
        with xarray.open_dataset(path, decode_cf=False, create_default_indexes=False) as declared:
            check_bytes(path, declared.nbytes, unpacked=True)
        # On loading a file, PyPSA would ask the internet whether it has a newer version.
        with pypsa.option_context("general.allow_network_requests", False):
            network = pypsa.Network(str(path.absolute()))
    return _converted(path, pypsa_case, network)


def read_epanet(path: Path) -> Case:
    from ..adapters.epanet.cases import water_case

    wntr = require("wntr", "epanet")
    with damage_explained(path, "an EPANET model"), TemporaryDirectory() as folder:
        # wntr reads only UTF-8 without a mark, which is not what EPANET saves on Windows.
        (copy := Path(folder, "model.inp")).write_text(read_text(path).content, "utf-8")
        model = wntr.network.read_inpfile(str(copy))
    return _converted(path, water_case, model)


def read_matrix(path: Path) -> Case:
    from .matrix_market import read_matrix_market

    return read_matrix_market(path)


def _converted(path: Path, convert: Callable[[Any], Case], model: Any) -> Case:
    try:
        return dataclasses.replace(convert(model), name=path.stem)
    except (LookupError, TypeError, ValueError) as error:
        raise refusal(path, str(error)) from error
