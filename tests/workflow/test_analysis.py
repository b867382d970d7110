"""The analysis, on series whose truth is known."""

import numpy as np
import pytest
import xarray as xr

import cdmc
import workflow  # noqa: F401
from tests.helpers import ar1, facts_of, raised_flags, synthetic
from workflow.analysis.statistics.runs import Estimate
from workflow.analysis.statistics.time_step import steadied

TAUS = np.array([0.01, 0.02, 0.04])[:, None, None]


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def share_flagged(points, flag):
    return float(points["flags"].sel(flag=flag).mean())


@pytest.mark.parametrize(("rho", "replicas", "blocks"), [(0, 1, 90), (0.5, 1, 90), (0.8, 3, 300)])
def test_error_bars_cover_the_truth_and_healthy_points_are_not_flagged(rng, rho, replicas, blocks):
    energy = 1 + 0.1 * TAUS + 0.01 * ar1(rng, rho, 1000, 3, replicas, blocks)
    energy = energy + 0.01j * ar1(rng, 0.3, *energy.shape)
    points = synthetic(energy, weight=rng.uniform(0.8, 1.2, energy.shape)).cdmc.extrapolate()
    tolerance = 3 * np.sqrt(0.68 * 0.32 / 1000)
    assert float((abs(points.energy - 1) < points.error).mean()) == pytest.approx(
        0.683, abs=tolerance
    )
    covered = abs(points.energy_imag) < points.error_imag
    assert float(covered.mean()) == pytest.approx(0.683, abs=tolerance)
    assert points["flags"].any("flag").mean() < 0.05


def test_time_steps_that_lean_on_each_other_keep_the_size_of_their_errors(rng):
    """A short series whose error came out small is reblocked less, and must not count more."""
    series = ar1(rng, 0.8, 12_000, 90) + rng.standard_normal((12_000, 90))
    means = series.mean(axis=1)
    runs = Estimate.of(means, series - means[:, None], np.full(len(means), 90))
    data = Estimate(*(part.reshape(-1, 3) for part in runs))
    errors = steadied(data, np.full(3, 90.0))[0].error
    # Shares by the degrees of freedom give 5% less.
    assert np.sqrt(np.mean(errors**2)) == pytest.approx(means.std(), rel=0.04)


def test_a_linear_fit_is_weighted_least_squares(rng):
    noise = np.array([1, 3, 2, 1])[:, None, None] * rng.standard_normal((1, 4, 1, 20_000))
    ds = synthetic(noise, taus=[0.01, 0.02, 0.04, 0.08])
    data, point = ds.cdmc.energy().squeeze(), ds.cdmc.extrapolate(fit="linear").squeeze()
    line, covariance = np.polyfit(data.tau, data.energy, 1, w=1 / data.error, cov="unscaled")
    assert (point.slope, point.energy) == pytest.approx(line, rel=1e-3)
    assert point.error == pytest.approx(np.sqrt(covariance[1, 1]), rel=0.01)
    misfit = (data.energy - np.polyval(line, data.tau)) / data.error
    assert (point.chi2, point.dof) == pytest.approx((float(np.sum(misfit**2)), 2), rel=0.01)


def test_clear_curvature_takes_the_quadratic_and_is_flagged_if_it_cannot_be_checked(rng):
    taus = np.array([0.01, 0.02, 0.04, 0.06, 0.08])
    ds = synthetic(1 + 10 * taus[:, None, None] ** 2 + 0.002 * ar1(rng, 0, 200, 5, 1, 400), taus)
    points = ds.cdmc.extrapolate()
    assert (points.fit == "quadratic").all()
    assert float((abs(points.energy - 1) < points.error).mean()) == pytest.approx(0.68, abs=0.1)
    assert share_flagged(points, "poor_fit") < 0.03
    assert share_flagged(ds.isel(tau=[0, 2, 4]).cdmc.extrapolate(), "poor_fit") == 1


def test_a_quadratic_picked_by_chance_still_covers_the_truth(rng):
    noise = 1e-3 * ar1(rng, 0, 4000, 4, 1, 100)
    points = synthetic(noise, [0.01, 0.02, 0.04, 0.08]).cdmc.extrapolate()
    scores = abs(points.energy / points.error).values[points.fit == "quadratic"]
    assert 5 < len(scores) < 25
    assert np.median(scores) < 1.2  # 3 with the quadratic's own error


@pytest.mark.parametrize("power", [1.5, 2, 3])
def test_a_curve_through_three_steps_covers_the_truth_or_is_flagged_whatever_its_shape(rng, power):
    # The extra bend is 0 to 6 errors of the second difference, which removes any line.
    second_difference = np.array([2, -3, 1])
    error = 1e-4 * np.linalg.norm(second_difference)
    shape = TAUS**power / (second_difference @ TAUS.ravel() ** power)
    sizes = np.linspace(0, 6, 1000)[:, None, None, None]
    energy = error * sizes * shape + 1e-3 * ar1(rng, 0, 1000, 3, 1, 100)
    points = synthetic(energy).cdmc.extrapolate()
    scores = abs(points.energy / points.error).values
    flagged = points["flags"].sel(flag="poor_fit").values
    trusted = scores[(points.fit == "quadratic").values & ~flagged]
    assert len(trusted) > 150
    assert np.mean(trusted < 1) > 0.68
    assert trusted.max() < 3
    assert flagged[-100:].mean() > 0.6


def test_the_spheres_stronger_bend_is_within_the_error(rng):
    # Six electrons' measured rejections and bend. More noise stands in for a longer run.
    noise, rejection = 1.7, np.array([0.0058, 0.0159, 0.0428])[:, None, None]
    curve = 0.08 * TAUS - 2.8 * noise / np.sqrt(6) * rejection
    energy = curve + np.sqrt(2 * noise / 1000) * ar1(rng, 0, 100, 3, 1, 200)
    ds = synthetic(energy, facts=facts_of(cdmc.Sphere(kappa=10)), acceptance=1 - rejection)
    points = ds.cdmc.extrapolate()
    assert abs((points.energy / points.error).mean()) < 0.7  # 1.8 with the plane's bend


def test_the_error_holds_the_noise_that_reaches_the_limit_through_the_slope(rng):
    # One series on a line that barely rises, and few walkers, so that the priors add nothing.
    energy = 0.05 * ar1(rng, 0, 1, 1, 1, 4000) + 1e-4 * TAUS

    def analysed(nudges):
        moved = energy + np.reshape(nudges, TAUS.shape)
        return synthetic(moved, acceptance=1 - 8 * TAUS**1.5, walkers=[2]).cdmc

    start = analysed([0, 0, 0])
    limits = np.array([analysed(row).extrapolate().energy.item() for row in 1e-7 * np.eye(3)])
    response = (limits - start.extrapolate().energy.item()) / 1e-7
    propagated = np.linalg.norm(response) * start.energy().error.values[0, 0]
    assert start.extrapolate().error.item() == pytest.approx(propagated, rel=0.02)


def test_one_tau_gives_no_extrapolation(rng):
    ds = synthetic(ar1(rng, 0, 1, 3, 1, 100)).isel(tau=1, replica=0, point=0)
    point = ds.cdmc.extrapolate()
    assert (point.fit, raised_flags(point)) == ("none", {"single_tau"})
    assert point.energy == pytest.approx(float(ds.energy.real.mean()))
    assert point.error == pytest.approx(float(ds.cdmc.energy().error))


@pytest.mark.parametrize("blocks", [2, 5, 100])
def test_a_constant_is_exact_and_never_flagged(rng, blocks):
    shape = 1, 3, 3, blocks
    points = synthetic(
        np.full(shape, 0.1 + 0.2), weight=rng.uniform(0.1, 9, shape)
    ).cdmc.extrapolate()
    assert (points.energy, points.error, raised_flags(points)) == (0.1 + 0.2, 0, set())


@pytest.mark.parametrize(
    ("flag", "rho", "blocks", "added"),
    [
        ("drifting", 0, 100, np.linspace(0, 2, 100)),
        ("too_short", 0.99, 20, 0),
        ("too_short", 0.99, 100, 0),
        ("replicas_disagree", 0, 100, np.array([[0], [0.8]])),
        ("imaginary_energy", 0, 100, 0.01j),
        ("poor_fit", 0, 100, np.array([0, 1, 0])[:, None, None]),
    ],
)
def test_trouble_is_flagged(rng, flag, rho, blocks, added):
    points = synthetic(ar1(rng, rho, 100, 3, 2, blocks) + added).cdmc.extrapolate()
    assert share_flagged(points, flag) > 0.95


def test_a_transient_is_cut_off_and_reported(rng):
    ds = synthetic(30 * np.exp(-np.arange(200) / 4) + ar1(rng, 0, 100, 3, 1, 200))
    data = ds.cdmc.energy()
    assert data.warmup.min() >= 8
    assert abs(data.energy.mean()) < 0.03  # 0.68 without the cut
    assert share_flagged(ds.cdmc.extrapolate(), "drifting") == 1
    assert share_flagged(ds.cdmc.extrapolate(warmup=30), "drifting") < 0.05


def test_the_autocorrelation_time(rng):
    times = synthetic(ar1(rng, 0.6, 50, 3, 1, 2000)).cdmc.energy().autocorrelation_time
    assert abs(times.mean() - 2) < 3 * times.std() / np.sqrt(times.size)


def test_failed_unfinished_and_broken_runs_are_left_out_and_flagged(rng):
    energy = ar1(rng, 0, 4, 3, 2, 100)
    energy[0, 0, 0] = 1e9
    energy[1, 0, 0] = energy[3] = energy[2, 0, 0, 50] = np.nan
    ds = synthetic(energy)
    ds.status[0, 0, 0], ds.status[1, 0, 0], ds.status[3] = 2, 0, 0
    points = ds.cdmc.extrapolate()
    expected = [{"failed_runs"}, {"unfinished"}, {"failed_runs"}, {"unfinished"}]
    assert [raised_flags(points.isel(point=k)) for k in range(4)] == expected
    assert points.runs.values.tolist() == [5, 5, 5, 0]
    assert (abs(points.energy[:3]) < 4 * points.error[:3]).all()
    assert np.isnan(points.energy[3])


def test_extrapolation_in_one_over_walkers(rng):
    walkers = np.array([100, 200, 800])
    energy = 1 + 2 / walkers[:, None, None, None] + 0.005 * ar1(rng, 0, 3, 3, 1, 400)
    points = synthetic(energy, walkers=walkers.tolist()).cdmc.extrapolate()
    assert abs(points.energy_infinite_walkers - 1) < 3 * points.error_infinite_walkers < 0.002


def test_estimator_and_units(rng):
    energy = 6 + ar1(rng, 0, 2, 3, 1, 100)
    ds = synthetic(energy, energy_fixed_phase=energy + 1)
    usual, other = (
        ds.cdmc.extrapolate(fit="linear"),
        ds.cdmc.extrapolate(fit="linear", estimator="fixed_phase", units="hartree"),
    )
    xr.testing.assert_allclose(other.energy, (usual.energy + 1) / 2)
    xr.testing.assert_allclose(other.error, usual.error / 2)


def test_slabs_and_the_order_of_dimensions_change_nothing(rng, monkeypatch):
    ds = synthetic(ar1(rng, 0.3, 5, 3, 4, 60))
    whole = ds.cdmc.energy()
    for numbers in (1, 200, 500, 1500):
        monkeypatch.setattr("workflow.analysis.inputs.selection._SLAB_NUMBERS", numbers)
        xr.testing.assert_allclose(ds.transpose("replica", "block", ...).cdmc.energy(), whole)
