"""The Gaussian-process fit beside NumPyro's."""

import time
from collections.abc import Iterator

import numpy as np

import dawnfit as df
from dawnfit._inference.samplers.mixing import effective_size
from likelihoods import Row, projected, ratio_row


def rows() -> Iterator[Row]:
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
    yield ratio_row("GP fit, wall time an effective draw", ours, "NumPyro, dense", theirs)
