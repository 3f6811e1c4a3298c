"""Simulation-based calibration: for problems drawn from the prior, the truth's rank is uniform."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy import stats

import dawnfit as df
from common import print_table

FREQUENCY, COUNTS, NOISE_SCALE = np.linspace(51, 99, 30), range(2, 6), 0.1
WAVE = {"amplitude": (0.0, 0.3), "period": (8.0, 30.0), "phase": (-np.pi, np.pi)}
SKY = {"b_0": (7.0, 7.6), "b_1": (-2.7, -2.3), "b_2": (-0.1, 0.1)}


def features(values: Mapping[str, np.ndarray], curve: np.ndarray) -> dict[str, np.ndarray]:
    return {
        "number of knots": values["knots"],
        "first knot's frequency": values["nu_1"],
        "σ": values["sigma_noise"],
        "T(76 MHz)": curve[..., 15],
        "T(87 MHz) − T(63 MHz)": curve[..., 22] - curve[..., 7],
        "contrast": np.ptp(curve, axis=-1),
        **{name: values[name] for name in ("amplitude", "period", "b_0", "b_2") if name in values},
    }


def ranks_in(seed: int, *, wave: bool = False, non_linear: bool = False) -> dict[str, float]:
    random = np.random.default_rng([seed, wave, non_linear])
    while True:
        count = random.choice(COUNTS)
        nu, heights = np.sort(random.uniform(50, 100, count)), random.uniform(-2, 2, count)
        curve = df.reference.flexknot(FREQUENCY, nu, heights)
        if np.log(random.uniform()) < df.reference.log_signal_prior(curve):
            break
    truth = {"knots": count, "nu_1": nu[0], "sigma_noise": abs(random.normal(0, NOISE_SCALE))}
    signal, foreground = df.FlexKnot(COUNTS), df.foregrounds.polynomial(3)
    sky = [1500, 100, -50] @ df.reference.polynomial_design(FREQUENCY, 3)
    if wave:
        truth |= {name: random.uniform(*bounds) for name, bounds in WAVE.items()}
        curve = curve + df.reference.damped_sinusoid(FREQUENCY, *(truth[name] for name in WAVE))
        signal += df.Sinusoid(**WAVE)
    if non_linear:
        truth |= {name: random.uniform(*bounds) for name, bounds in SKY.items()}
        sky = df.reference.log_polynomial(FREQUENCY, np.array([truth[name] for name in SKY]))
        foreground = df.foregrounds.log_polynomial(3, priors=SKY)
    result = df.fit(
        df.Spectrum(FREQUENCY, sky + curve + random.normal(0, truth["sigma_noise"], len(sky))),
        signal,
        foreground=foreground,
        noise=df.noise.white(prior_scale=NOISE_SCALE),
        sampler=df.Tempering(sweeps=1024, replicas=2),
        seed=seed,
    )
    draws = features(result.samples, result.signals())
    # Ties, which the number of knots has, are broken at random.
    return {
        name: np.mean(draws[name] < value) + random.uniform() * np.mean(draws[name] == value)
        for name, value in features(truth, curve).items()
    }


def ranks(problems: int = 120) -> None:
    models = {
        "FlexKnot": {},
        "with a sinusoid": {"wave": True},
        "on a log-polynomial": {"non_linear": True},
    }
    found = [[ranks_in(seed, **model) for seed in range(problems)] for model in models.values()]

    def p_values(name: str) -> Iterator[str]:
        for column in found:
            values = [each[name] for each in column if name in each]
            yield f"{stats.kstest(values, 'uniform').pvalue:.2f}" if values else ""

    names = dict.fromkeys(name for column in found for name in column[0])
    print_table((f"rank in {problems} problems", *models), ((n, *p_values(n)) for n in names))
