"""Our samplers beside others', in CPU time for the same accuracy."""

import contextlib
import importlib.util
import io
import logging
import resource
import time
import warnings
from collections.abc import Callable, Iterator

import numpy as np

import dawnfit as df
from common import duration, reference_values
from dawnfit._inference.samplers.mixing import effective_size
from likelihoods import Row, projected, ratio_row

SCATTER = 0.2


def cpu_seconds() -> float:
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def gp_row() -> Row:
    import jax
    import jax.numpy as jnp
    import numpyro
    from numpyro import distributions, infer

    numpyro.enable_x64()
    spectrum = df.datasets.edges()
    data, basis = projected(spectrum)
    squares = np.subtract.outer(spectrum.frequency, spectrum.frequency) ** 2

    def dense_model() -> None:
        amplitude = numpyro.sample("amplitude", distributions.Exponential(1.0))
        length_scale = numpyro.sample("length_scale", distributions.InverseGamma(5.0, 75.0))
        sigma = numpyro.sample("sigma_noise", distributions.HalfNormal(1.0))
        kernel = amplitude**2 * jnp.exp(-0.5 * squares / length_scale**2)
        cross = basis @ kernel
        kernel -= cross.T @ jnp.linalg.solve(cross @ basis.T, cross)
        normal = distributions.MultivariateNormal(
            covariance_matrix=kernel + sigma**2 * jnp.eye(len(data))
        )
        numpyro.factor("data", normal.log_prob(data) + len(basis) * jnp.log(sigma))

    kernel = infer.NUTS(dense_model, dense_mass=True, init_strategy=infer.init_to_median)
    mcmc = infer.MCMC(
        kernel,
        num_warmup=400,
        num_samples=1000,
        num_chains=4,
        chain_method="sequential",
        progress_bar=False,
    )
    began = time.perf_counter()
    mcmc.run(jax.random.PRNGKey(0))
    draws = {name: np.asarray(x) for name, x in mcmc.get_samples(group_by_chain=True).items()}
    theirs = (time.perf_counter() - began) / min(map(effective_size, draws.values()))
    began = time.perf_counter()
    result = df.fit(spectrum, df.GaussianProcess())
    ours = (time.perf_counter() - began) / min(result.diagnostics["effective_sample_size"].values())
    np.testing.assert_allclose(
        draws["length_scale"].mean(), result.parameters["length_scale"]["mean"], atol=0.2
    )
    return ratio_row("GP fit, wall time an effective draw", ours, "NumPyro, dense", theirs)


def evidence_runners(
    spectrum: df.Spectrum, seconds: float
) -> dict[str, Callable[[int], list[float]]]:
    """Each takes a seed, and returns ln Z at 6 knots from one or more independent runs."""
    import dynesty
    import nautilus
    import ultranest
    from ultranest import popstepsampler

    model = df.Model(spectrum, df.FlexKnot(6))

    def ours(sampler: df.Tempering | df.Nested | df.PolyChord) -> Callable[[int], list[float]]:
        return lambda seed: list(
            df.fit(spectrum, df.FlexKnot(6), sampler=sampler, seed=seed).by_knots[6].runs
        )

    def with_dynesty(seed: int) -> list[float]:
        sampler = dynesty.NestedSampler(
            model.log_target,
            model.prior_transform,
            13,
            sample="rslice",
            rstate=np.random.default_rng(seed),
        )
        sampler.run_nested(print_progress=False)
        return [sampler.results.logz[-1]]

    def with_ultranest(seed: int) -> list[float]:
        np.random.seed(seed)  # noqa: NPY002
        sampler = ultranest.ReactiveNestedSampler(
            model.parameter_names, model.log_target, model.prior_transform, vectorized=True
        )
        sampler.stepsampler = popstepsampler.PopulationSimpleSliceSampler(
            100, 52, popstepsampler.generate_mixture_random_direction
        )
        options = {"show_status": False, "viz_callback": None, "max_num_improvement_loops": 0}
        return [sampler.run(region_class=ultranest.mlfriends.SimpleRegion, **options)["logz"]]

    def with_nautilus(seed: int) -> list[float]:
        sampler = nautilus.Sampler(
            model.prior_transform,
            model.log_target,
            n_dim=13,
            n_live=1000,
            vectorized=True,
            pass_dict=False,
            seed=seed,
        )
        return [sampler.log_z] if sampler.run(n_eff=1000, timeout=seconds) else []

    runners = {
        "dawnfit Tempering": ours(df.Tempering(sweeps=2048, replicas=2)),
        "dawnfit Nested": ours(df.Nested()),
        "dynesty": with_dynesty,
        "UltraNest": with_ultranest,
        "nautilus": with_nautilus,
    }
    if importlib.util.find_spec("pypolychord"):
        runners["PolyChord"] = ours(df.PolyChord(repeats=2))
    return runners


def evidence_costs(seconds: float) -> Iterator[tuple[str, float, Row]]:
    """For each sampler, CPU time × variance, from as many runs as begin within `seconds`."""
    logging.getLogger("ultranest").addHandler(logging.NullHandler())
    expected = reference_values()["flexknot_posterior"]["edges_exact"]["logZ"]["6"]
    for name, run in evidence_runners(df.datasets.edges(), 2 * seconds).items():
        values: list[float] = []
        began, seed = cpu_seconds(), 0
        while cpu_seconds() - began < seconds and len(values) < 32:
            with (
                warnings.catch_warnings(action="ignore"),
                contextlib.redirect_stdout(io.StringIO()),
            ):
                values += run(seed := seed + 1)
        spent = cpu_seconds() - began
        if len(values) < 3:
            yield (
                name,
                np.inf,
                (
                    name,
                    str(len(values)),
                    f"over {duration(spent / (len(values) + 1))}",
                    "",
                    "",
                    "too few runs",
                ),
            )
            continue
        each, scatter = spent / len(values), np.std(values, ddof=1)
        cost = each * (scatter / SCATTER) ** 2
        yield (
            name,
            cost,
            (
                name,
                str(len(values)),
                duration(each),
                f"{np.mean(values) - expected:+.2f}",
                f"{scatter:.2f}",
                duration(cost),
            ),
        )


def evidence_rows(seconds: float) -> tuple[Row, list[Row]]:
    """The row of the main table, and the table behind it."""
    measured = list(evidence_costs(seconds))
    peer, cost, _ = min(
        (entry for entry in measured if "dawnfit" not in entry[0]), key=lambda entry: entry[1]
    )
    row = ratio_row(
        f"ln Z at 6 knots to a scatter of {SCATTER}, CPU time",
        measured[0][1],
        f"{peer}, the best peer",
        cost,
    )
    return row, [details for _, _, details in measured]


EVIDENCE_HEADER = (
    "sampler",
    "runs",
    "CPU time a run",
    "mean ln Z less reference",
    "scatter",
    f"time for {SCATTER}",
)
