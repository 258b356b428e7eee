"""choreo's side of peer.py. It runs in choreo's own environment: a JSON request in, a JSON answer
out, per line.
"""

import contextlib
import inspect
import io
import json
import sys
import tempfile
import time

import choreo
import numpy as np

from timing import per_call

FFT = {
    "fftw_planner_effort": "FFTW_MEASURE",
    "fftw_wisdom_only": False,
    "fftw_nthreads": 1,
    "fft_backend": "fftw",
}
# The schedule of the configurations in choreo's repository, down to a gradient of 1e-11.
# Smoother starts and fewer iterations than theirs make it ten times as fast on these problems.
SOLVER = {
    "SpectralSolve": True,
    "Use_exact_Jacobian": True,
    "line_search": "wolfe",
    "linesearch_smin": 0.1,
    "gradtol_list": [1e-1, 1e-3, 1e-5, 1e-7, 1e-9, 1e-11],
    "inner_maxiter_list": [30, 30, 50, 60, 70, 80],
    "maxiter_list": [40] * 6,
    "krylov_method": "lgmres",
    "outer_k_list": [5, 5, 5, 5, 5, 7],
    "store_outer_Av_list": [False] * 6,
    "n_optim_param": 6,
    "Newt_err_norm_max": 1e-11,
    "Newt_err_norm_max_save": 1e-8,
    "n_reconverge_it_max": 4,
    "mul_coarse_to_fine": 3,
    "max_norm_on_entry": 1e20,
    "coeff_ampl_min": 1e-16,
    "k_infl": 1,
    "k_max": 20,
    "Look_for_duplicates": True,
    "Duplicates_Hash": True,
    "duplicate_eps": 1e-8,
    "freq_erase_dict": 10**9,
    "Check_Escape": True,
    "AddNumberToOutputName": True,
    "file_basename": "orbit",
    "plot_extend": 0.0,
    "n_opt_max": 10**9,
    "n_find_max": 10**9,
}


class TimeIsUp(Exception):
    pass


def symmetries(generators):
    return [
        choreo.ActionSym(np.array(sigma, dtype=np.intp), np.array(rho, dtype=float), sense, shift, shifts)
        for rho, sigma, sense, shift, shifts in generators
    ]


def system(bodies, generators, samples):
    result = choreo.NBodySyst(2, bodies, np.ones(bodies), np.ones(bodies), symmetries(generators))
    for name, value in FFT.items():
        setattr(result, name, value)
    result.nint = samples
    return result


def search(bodies, generators, seconds, seed, settings):
    """Starts that end on a new or a known orbit, new orbits, and the time up to the last whole start."""
    np.random.seed(seed)  # noqa: NPY002 (choreo draws from the global generator)
    log, marks = io.StringIO(), []

    def mark():
        marks.append(time.process_time())
        if marks[-1] - marks[0] > seconds:
            raise TimeIsUp

    arguments = dict.fromkeys(inspect.signature(choreo.find.Find_Choreo).parameters) | SOLVER | FFT | settings
    arguments |= {"geodim": 2, "nbody": bodies, "mass": np.ones(bodies), "charge": np.ones(bodies)}
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.redirect_stdout(log),
        contextlib.suppress(TimeIsUp),
    ):
        extra = {
            "Sym_list": symmetries(generators),
            "store_folder": folder,
            "callback_after_init_list": [mark],
        }
        choreo.find.Find_Choreo(**arguments | extra)
    new, known = (log.getvalue().count(words) for words in ("Saving solution", "Found Duplicate"))
    return {"verified": new + known, "distinct": new, "seconds": marks[-1] - marks[0]}


def gradient(bodies, generators, samples):
    """The gradient alone, which favours choreo: its action is a second call."""
    problem = system(bodies, generators, samples)
    params = np.random.default_rng(0).standard_normal(problem.nparams)
    return per_call(lambda: problem.params_to_action_grad(params))


def monodromy(generators, positions, stages, steps):
    """From an orbit's samples over the period, which is 1."""
    problem = system(3, generators, len(positions))
    loop = np.array(positions)[: problem.segm_store].swapaxes(0, 1)
    params = problem.segmpos_to_params(np.ascontiguousarray(loop[problem.intersegm_to_body]))
    tables = choreo.segm.multiprec_tables.ComputeImplicitSymplecticRKTablePair(stages, method="Gauss")
    size = 2 * problem.nsegm

    def compute():
        start = np.eye(2 * size)
        ends = choreo.segm.ODE.ImplicitSymplecticIVP(
            rk_x=tables[0],
            rk_v=tables[1],
            nint=steps,
            grad_xo=start[:size],
            grad_vo=start[size:],
            **problem.Get_ODE_def(params, grad=True),
        )
        return np.reshape(problem.PropagateMonodromy(*ends[2:]), (2 * size, -1))

    return {"seconds": per_call(compute), "trace": float(np.trace(compute()))}


if __name__ == "__main__":
    print("{}", flush=True)
    for line in sys.stdin:
        name, arguments = json.loads(line)
        task = {"search": search, "gradient": gradient, "monodromy": monodromy}[name]
        print(json.dumps(task(*arguments)), flush=True)
