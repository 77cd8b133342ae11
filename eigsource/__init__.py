"""Recover the source f(x) of a diffusion equation from its final state or a weighted time average.

The names in `__all__` are the public interface. Each is imported at first use, so that `import eigsource`
and `eigsource --help` are instant.
"""

import importlib
from typing import TYPE_CHECKING, Any

from eigsource._version import __version__ as __version__

_HOMES = {
    "_errors": ("AccuracyError", "EigsourceWarning", "InputError"),
    "_mesh.grid": ("grid",),
    "_problem.boundaries": ("Boundary",),
    "_problem.problem": ("Problem", "model_problem"),
    "_fem.field": ("Field",),
    "_basis.cache": ("cache_dir", "clear_cache"),
    "_model.eigenbasis": ("eigenbasis",),
    "_model.forward": ("forward", "trajectory"),
    "_fit.data.measurements": ("Measurements",),
    "_identify.calibrate": ("calibrate",),
    "_identify.estimator": ("prepare",),
    "_identify.identify": ("identify",),
    "_identify.result": ("Result",),
    "_identify.spectrum": ("spectrum",),
    "_plan.plan": ("plan",),
    "_sweeps.store.folder": ("read_store",),
    "_sweeps.sweep": ("sweep",),
    "_sweeps.verify": ("verify",),
    "_read.data_file": ("read_data", "read_signal"),
    "_read.mesh_file": ("read_mesh",),
    "_read.problem_file": ("read_problem",),
    "_write.output": ("save",),
    "_plots.fields": ("plot_field", "plot_result"),
    "_plots.plans": ("plot_plan",),
    "_plots.studies": ("plot_convergence", "plot_heatmap", "plot_noise", "plot_orders", "plot_rates"),
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __dir__() -> list[str]:
    return __all__


if TYPE_CHECKING:
    from eigsource._basis.cache import cache_dir as cache_dir
    from eigsource._basis.cache import clear_cache as clear_cache
    from eigsource._errors import AccuracyError as AccuracyError
    from eigsource._errors import EigsourceWarning as EigsourceWarning
    from eigsource._errors import InputError as InputError
    from eigsource._fem.field import Field as Field
    from eigsource._fit.data.measurements import Measurements as Measurements
    from eigsource._identify.calibrate import calibrate as calibrate
    from eigsource._identify.estimator import prepare as prepare
    from eigsource._identify.identify import identify as identify
    from eigsource._identify.result import Result as Result
    from eigsource._identify.spectrum import spectrum as spectrum
    from eigsource._mesh.grid import grid as grid
    from eigsource._model.eigenbasis import eigenbasis as eigenbasis
    from eigsource._model.forward import forward as forward
    from eigsource._model.forward import trajectory as trajectory
    from eigsource._plan.plan import plan as plan
    from eigsource._plots.fields import plot_field as plot_field
    from eigsource._plots.fields import plot_result as plot_result
    from eigsource._plots.plans import plot_plan as plot_plan
    from eigsource._plots.studies import plot_convergence as plot_convergence
    from eigsource._plots.studies import plot_heatmap as plot_heatmap
    from eigsource._plots.studies import plot_noise as plot_noise
    from eigsource._plots.studies import plot_orders as plot_orders
    from eigsource._plots.studies import plot_rates as plot_rates
    from eigsource._problem.boundaries import Boundary as Boundary
    from eigsource._problem.problem import Problem as Problem
    from eigsource._problem.problem import model_problem as model_problem
    from eigsource._read.data_file import read_data as read_data
    from eigsource._read.data_file import read_signal as read_signal
    from eigsource._read.mesh_file import read_mesh as read_mesh
    from eigsource._read.problem_file import read_problem as read_problem
    from eigsource._sweeps.store.folder import read_store as read_store
    from eigsource._sweeps.sweep import sweep as sweep
    from eigsource._sweeps.verify import verify as verify
    from eigsource._write.output import save as save
else:

    def __getattr__(name: str) -> Any:
        for home, names in _HOMES.items():
            if name in names:
                globals()[name] = getattr(importlib.import_module(f"{__name__}.{home}"), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
