"""The posterior mode, with the variance parameters estimated from their marginal posterior.

The joint density can rise without limit as an sd goes to 0, so its mode is of no use. As in TMB,
everything else, u, is integrated out by Laplace's approximation, and the variance parameters v
maximise

    log p(v | data) = log p(u(v), v | data) - log det H(v) / 2 + a constant

where u(v) is the mode of u given v, and H is minus the Hessian in u there.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy import special

from bayeslobster._util.arrays import Floats
from bayeslobster.inference.approximation import GRADIENT_TOLERANCE
from bayeslobster.inference.conditional_mode import Climber, ConditionalMode
from bayeslobster.inference.coordinates import Coordinates

_MOST_STEPS = 30
# On the log or logit scale of a variance parameter
_LONGEST_STEP = 1.5
_LONGEST_LEAP = 4.0
_DIFFERENCE_STEP = 5e-4
_LEAST_CURVATURE = 0.02
_PROBE_STEP = 0.05  # in conditional sds
# Random directions that estimate traces: for a rough gradient, a rough Hessian and a closer one
_SKEW_PROBES = 32
_ROUGH_PROBES = 4
_CLOSE_PROBES = 20
_HESSIAN_ERROR = 0.5  # allowed in the final one, as a share of the curvature in any direction
# A model is very large if exact traces would take more gradients than this. Its final Hessian has
# at most so many random directions.
_DEAR_TRACES = 30_000
_MOST_PROBES = 80
_LEAST_ROUGH_CURVATURE = 1.0  # an sd of 1 on the log or logit scale, as of a wide default prior
_CLOSE = 1.0  # posterior sds from the mode, within which the gradient is exact
_FAR = 8.0
_HOPELESS = 20.0  # in log density, below the best mode


@dataclass(frozen=True)
class Mode:
    """The mode of the variance parameters' marginal posterior, and of the rest given those."""

    conditional: ConditionalMode
    # Of log p(v | data): the gradient, and minus the Hessian
    marginal_gradient: Floats
    marginal_hessian: Floats
    # The mean of u less its mode, to first order in the posterior's skewness
    mean_shift: Floats
    is_rough: bool = False  # whether the final `marginal_hessian` fell short of its precision

    @cached_property
    def _principal_axes(self) -> tuple[Floats, Floats]:
        return np.linalg.eigh(self.marginal_hessian)

    @property
    def variance_axes(self) -> Floats:
        """[variance parameter, axis] a square root of their covariance."""
        strengths, directions = self._principal_axes
        return directions / np.sqrt(np.maximum(np.abs(strengths), _LEAST_CURVATURE))

    @cached_property
    def axes(self) -> Floats:
        """[element, axis] a square root of the whole posterior covariance."""
        return np.hstack([self.conditional.axes, self.conditional.paths @ self.variance_axes])

    @property
    def sds(self) -> Floats:
        return np.asarray(np.linalg.norm(self.axes, axis=1))

    @property
    def flat_direction(self) -> Floats | None:
        """One in which the density does not curve down, if there is one.

        If the variance parameters are at fault, it leaves out the rest, which only follow them.
        """
        strengths, directions = self._principal_axes
        if self.conditional.flat_direction is None and strengths.min(initial=1) <= 0:
            is_variance = ~self.conditional.axes.any(axis=1)
            return np.where(is_variance, self.conditional.paths @ directions[:, 0], 0)
        return self.conditional.flat_direction

    @property
    def gradient_in_sds(self) -> Floats:
        """[axis] the gradient x the posterior sd, which is the way still to go, in sds."""
        of_the_rest = self.conditional.gradient @ self.conditional.axes
        return np.concatenate([of_the_rest, self.marginal_gradient @ self.variance_axes])

    @property
    def mean(self) -> Floats:
        """Of the normal approximation. It takes the last, small step to the mode too."""
        last_step = self.axes @ self.gradient_in_sds if self.is_maximum else 0
        return self.conditional.position + last_step + self.mean_shift

    @property
    def distance_left(self) -> float:
        return float(np.abs(self.gradient_in_sds).max(initial=0))

    @property
    def is_maximum(self) -> bool:
        return self.flat_direction is None and self.distance_left < GRADIENT_TOLERANCE

    @property
    def log_mass(self) -> float:
        """The log of the density's integral round this mode: a marginal likelihood."""
        log_volume = np.linalg.slogdet(self.variance_axes)[1]
        constant = len(self.mean_shift) * np.log(2 * np.pi) / 2
        return float(self.conditional.log_marginal + log_volume + constant)


class ModeSearch:
    """Newton's method on the variance parameters.

    An exact gradient costs two of the model's own for each of its elements. So it is estimated from
    a few random directions until the mode is close.
    """

    def __init__(self, climber: Climber, coordinates: Coordinates) -> None:
        self.climber = climber
        self.is_variance = coordinates.is_variance
        self.pooling_power = coordinates.pooling_power[self.is_variance]
        for_exact_traces = 2 * np.sum(~self.is_variance) * (np.sum(self.is_variance) + 1)
        self.is_very_large = for_exact_traces > _DEAR_TRACES

    def mode(self, start: ConditionalMode) -> Mode:
        mode = self._roughly(start)
        mode = self._judged(self._stepped(mode) or mode.conditional, exactly=True)
        mode = self._with_final_hessian(self._closely(mode))
        # The final Hessian may show that there is a little further to go.
        closer = self._closely(mode)
        return mode if closer is mode else self._with_final_hessian(closer)

    def _closely(self, mode: Mode) -> Mode:
        """Step with exact gradients, until the mode is reached or no step climbs."""
        measured_at = mode
        for _ in range(_MOST_STEPS):
            if mode.distance_left < GRADIENT_TOLERANCE:
                break
            better = self._stepped(mode)
            if better is None:
                break
            moved = (better.position - measured_at.conditional.position)[self.is_variance]
            if np.abs(np.linalg.solve(measured_at.variance_axes, moved)).max() > _CLOSE:
                mode = self._judged(better, exactly=True)
                measured_at = mode
            else:
                mode = self._updated(mode, better)
        return mode

    def mode_unless_hopeless(self, start: ConditionalMode, best: Mode) -> Mode:
        """`start` has the variance parameters of `best`, and keeps them if it could not rival it.

        Estimating them afresh is taken to gain at most twice what Newton's step expects.
        """
        rough = self._judged(start, exactly=False)
        gain = np.sum((rough.marginal_gradient @ rough.variance_axes) ** 2)
        if self._objective(start) + gain > self._objective(best.conditional) - _HOPELESS:
            return self.mode(start)
        no_gradient = np.zeros_like(best.marginal_gradient)
        return Mode(start, no_gradient, best.marginal_hessian, rough.mean_shift)

    def _roughly(self, start: ConditionalMode) -> Mode:
        mode = self._judged(start, exactly=False)
        if mode.distance_left > _FAR and (nearer := self._leapt(mode)):
            mode = self._judged(nearer, exactly=False)
        for _ in range(_MOST_STEPS):
            better = self._stepped(mode) if mode.distance_left > _CLOSE else None
            if better is None:
                break
            mode = self._judged(better, exactly=False)
        return mode

    def _objective(self, mode: ConditionalMode) -> float:
        return mode.log_marginal + self._pooling(mode.position)[0]

    def _pooling(self, position: Floats) -> tuple[float, Floats, Floats]:
        """A term in each similarity, with its first and minus its second derivatives.

        Pooled variance parameters are not integrated out, and their prior rises without limit as
        the similarity goes to 1. This Jacobian gives the mode of their non-centred form, which
        has a limit.
        """
        logits = position[self.is_variance]
        similarity = special.expit(logits)
        power = self.pooling_power
        value = float(power @ special.log_expit(-logits))
        return value, -power * similarity, power * similarity * (1 - similarity)

    def _gradient(self, mode: ConditionalMode, *, exactly: bool) -> tuple[Floats, Floats]:
        """The gradient of log p(v | data), and the mean shift."""
        skew = self.climber.skew(mode, None if exactly else _SKEW_PROBES)
        gradient = (mode.gradient - skew) @ mode.paths + self._pooling(mode.position)[1]
        return gradient, -mode.axes @ (skew @ mode.axes)

    def _judged(self, conditional: ConditionalMode, *, exactly: bool) -> Mode:
        gradient, shift = self._gradient(conditional, exactly=exactly)
        signs = self.climber.probes(_CLOSE_PROBES if exactly else _ROUGH_PROBES)
        hessian = self._hessian(conditional, shift, signs)
        if self.is_very_large:
            hessian = _curving_down(hessian)
        return Mode(conditional, gradient, hessian, shift)

    def _with_final_hessian(self, mode: Mode) -> Mode:
        """Double the random directions until their two halves agree, or the traces are exact.

        So only an exact Hessian is ever found not to be positive definite. In a very large model
        that would take longer than NUTS does, so the doubling stops early.
        """
        hessian_from = partial(self._hessian, mode.conditional, mode.mean_shift)
        count = _CLOSE_PROBES
        earlier = None
        while count < mode.conditional.axes.shape[1]:
            first_half, second_half = np.split(self.climber.probes(count), 2)
            earlier = hessian_from(first_half) if earlier is None else earlier
            later = hessian_from(second_half)
            estimate = (earlier + later) / 2
            if _is_precise(estimate, error=(earlier - later) / 2):
                return replace(mode, marginal_hessian=estimate)
            if self.is_very_large and count >= _MOST_PROBES:
                return replace(mode, marginal_hessian=_curving_down(estimate), is_rough=True)
            earlier = estimate
            count *= 2
        return replace(mode, marginal_hessian=hessian_from(self.climber.probes(count)))

    def _updated(self, earlier: Mode, conditional: ConditionalMode) -> Mode:
        """With the earlier Hessian, corrected by the change in the gradient (BFGS)."""
        gradient, shift = self._gradient(conditional, exactly=True)
        step = (conditional.position - earlier.conditional.position)[self.is_variance]
        fall = earlier.marginal_gradient - gradient
        hessian = earlier.marginal_hessian
        expected = hessian @ step
        if fall @ step > 0 and expected @ step > 0:
            hessian = hessian + np.outer(fall, fall) / (fall @ step)
            hessian = hessian - np.outer(expected, expected) / (expected @ step)
        return Mode(conditional, gradient, hessian, shift)

    def _hessian(self, mode: ConditionalMode, shift: Floats, signs: Floats) -> Floats:
        """Minus the Hessian of log p(v | data).

        With D for the paths, d for the derivative along one, and S for the inverse of H, it is

            D' H D + D' dH shift + trace(S ddH) / 2 - trace(S dH S dH) / 2

        The traces are means over `signs`, which are random directions over [probe, axis]. The same
        directions serve both, so that most of their noise cancels.
        """
        if not self.is_variance.any():
            return np.zeros((0, 0))
        # A probe has a step along every axis, so each of those steps is shorter.
        probe_step = _PROBE_STEP / max(signs.shape[1], 1) ** 0.25
        shift_step = _PROBE_STEP / max(np.linalg.norm(shift / self._sds(mode)), 1)
        probes = np.vstack([probe_step * signs @ mode.axes.T, shift_step * shift])
        offsets = np.vstack([probes, -probes, np.zeros_like(shift)])

        # [variance parameter, offset, element] the derivative of minus the gradient along a path
        along = _DIFFERENCE_STEP * np.vstack([np.zeros_like(shift), mode.paths.T])
        points = mode.position + along[:, None] + offsets
        _, gradients = self.climber.evaluate(points.reshape(-1, len(shift)))
        gradients = gradients.reshape(points.shape)
        change = np.nan_to_num(gradients[0] - gradients[1:]) / _DIFFERENCE_STEP
        plus, minus, centre = np.split(change, [len(probes), 2 * len(probes)], axis=1)
        odd = (plus - minus) / 2  # dH @ probe
        even = plus + minus - 2 * centre  # the gradient of probe' dH probe

        hessian = (centre[:, 0] + odd[:, -1] / shift_step) @ mode.paths
        if len(signs):
            whitened = odd[:, :-1] @ mode.axes
            first_trace = even[:, :-1].sum(axis=1) @ mode.paths
            second_trace = np.einsum("ipa,jpa->ij", whitened, whitened)
            hessian += (first_trace - second_trace) / (2 * len(signs) * probe_step**2)
        return np.asarray(hessian + hessian.T) / 2 + np.diag(self._pooling(mode.position)[2])

    def _sds(self, mode: ConditionalMode) -> Floats:
        """Conditional ones, with 1 for each variance parameter."""
        return np.where(self.is_variance, 1, np.linalg.norm(mode.axes, axis=1))

    def _stepped(self, mode: Mode) -> ConditionalMode | None:
        """Newton's step, shortened until it climbs."""
        if not self.is_variance.any():
            return None
        here = mode.conditional
        step = self._newton_step(mode)
        # The determinant's rounding must not hold back a step so close to the mode.
        least = self._objective(here) - 0.02
        for share in (1, 0.4, 0.15, 0.05):
            moved = here.position + share * here.paths @ step
            stayed = np.where(self.is_variance, moved, here.position)
            start = max((moved, stayed), key=lambda position: self.climber.at(position)[0])
            tried = self.climber.mode(start, here.axes)
            if tried and tried.is_maximum and self._objective(tried) > least:
                return tried
        return None

    def _newton_step(self, mode: Mode) -> Floats:
        """Damped until it is short enough, which holds back only the ill-determined parameters."""
        strengths, directions = np.linalg.eigh(mode.marginal_hessian)
        for damping in _LEAST_CURVATURE * 1.5 ** np.arange(100):
            in_axes = mode.marginal_gradient @ directions / (np.abs(strengths) + damping)
            if np.abs(step := directions @ in_axes).max() <= _LONGEST_STEP:
                break
        return np.asarray(step)

    def _leapt(self, mode: Mode) -> ConditionalMode | None:
        """Climb the joint density in those variance parameters that are very far from their mode.

        The determinant hardly matters to them, and this needs no Hessian on the way.
        """
        here = mode.conditional
        scales = np.maximum(np.abs(mode.marginal_hessian.diagonal()), 1) ** -0.5
        is_far = np.abs(mode.marginal_gradient) * scales > _FAR / 2
        axes = np.hstack([here.axes, (here.paths * scales)[:, is_far]])
        reach = np.concatenate(
            [np.full(here.axes.shape[1], np.inf), _LONGEST_LEAP / scales[is_far]]
        )
        tried = self.climber.mode(self.climber.climbed(here.position, axes, reach), here.axes)
        is_better = tried and tried.is_maximum and self._objective(tried) > self._objective(here)
        return tried if is_better else None


def _curving_down(hessian: Floats) -> Floats:
    """A rough Hessian cannot tell a weak curvature from none, so each is given a least value."""
    strengths, directions = np.linalg.eigh(hessian)
    strengths = np.maximum(np.abs(strengths), _LEAST_ROUGH_CURVATURE)
    return np.asarray(directions * strengths @ directions.T)


def _is_precise(hessian: Floats, error: Floats) -> bool:
    """Whether it is positive definite, and its error is small beside it in every direction."""
    strengths, directions = np.linalg.eigh(hessian)
    if (strengths <= 0).any():
        return False
    axes = directions / np.sqrt(strengths)
    return bool((np.abs(np.linalg.eigvalsh(axes.T @ error @ axes)) < _HESSIAN_ERROR).all())
