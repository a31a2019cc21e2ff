"""The equations of Algorithm 1, computed by the kernel trick.

The state is s = [hidden states; state channels; observations], with n components. The model is
s' = Ωᵀψ(s, u) with Ω = ΨA, where the columns of Ψ are the features of the centres, and

    ⟨ψ(s, u), ψ(s', u')⟩ = exp(−a_s |s − s'|² − a_u |u − u'|²)

For the weights of component k, P4 = ρₖI and P2 = VₖΨ'ᵀ, where Ψ' holds the centres of the present sequence.
Wₖ = VₖΨ'ᵀΨ'Vₖᵀ is an n × n matrix, and eₖ is the k-th unit vector.

Predict. κ is the kernel between (s, u) and each centre, and κ' its part for Ψ'. Row j of D is the state
of centre j, minus s.

    s⁻  = Aᵀκ
    Λ   = 2 a_s Aᵀ diag(κ) D
    cₖ  = Λ Vₖ κ'
    P1⁻ = Λ P1 Λᵀ + Σₖ (cₖeₖᵀ + eₖcₖᵀ + ρₖ eₖeₖᵀ) + σ_s² I
    Wₖ⁻ = Λ Wₖ Λᵀ + ρₖ (cₖeₖᵀ + eₖcₖᵀ + ρₖ eₖeₖᵀ)
    Vₖ⁻ = [Λ Vₖ, ρₖeₖ]
    ρₖ⁻ = ρₖ + weight_drift

Then (s, u) joins the dictionary, with a row of zeros in A.

Update. H picks the components that were measured, d holds their values, and R their noise variances. η1
and η2 are `state_gain` and `weight_gain`.

    e   = d − H s⁻
    N   = (H P1⁻ Hᵀ + R)⁻¹
    K1  = η1 P1⁻ Hᵀ N
    s   = s⁻ + K1 e
    Aₖ  = Aₖ + η2 Vₖ⁻ᵀ Hᵀ N e        column k, in the rows of Ψ'
    P1  = (I − K1 H) P1⁻
    Vₖ  = (I − K1 H) Vₖ⁻
    Wₖ  = (I − K1 H) Wₖ⁻ (I − K1 H)ᵀ
    ρₖ  = ρₖ⁻ − η2 trace(Hᵀ N H Wₖ⁻)

Nothing here changes an array in place, so a `Posterior` that is kept stays valid.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Integers
from .paper_settings import PaperSettings

NEGLIGIBLE = 1e-20  # share of V's largest element below which its oldest columns are dropped


@dataclass(frozen=True)
class Posterior:
    """The joint estimate of the state s and the weights Ω = Ψ A.

    Attributes:
        state: s, shape (n_s,).
        covariance: P1, shape (n_s, n_s).
        centres: The dictionary Ψ, one (s, u) in each row, shape (N, n_s + n_u).
        coefficients: A, shape (N, n_s).
        weight_variance: ρ, shape (n_s,). P4 of component k is ρ[k] times the identity.
        cross: V, shape (n_s, n_s, T). P2 of component k is V[k] Ψ'ᵀ, where Ψ' is the last T centres.
        cross_gram: V[k] Ψ'ᵀΨ' V[k]ᵀ, shape (n_s, n_s, n_s). Carrying it along spares the paper's
            double sum over the centres.
    """

    state: Floats
    covariance: Floats
    centres: Floats
    coefficients: Floats
    weight_variance: Floats
    cross: Floats
    cross_gram: Floats

    def is_finite(self) -> bool:
        """False after an overflow."""
        parts = (self.state, self.covariance, self.coefficients, self.weight_variance, self.cross_gram)
        return all(np.isfinite(part).all() for part in parts)


def first_belief(size: int, n_inputs: int, settings: PaperSettings) -> Posterior:
    """The initialisation of Algorithm 1 for a state of `size` components, drawn from the seed."""
    rng = np.random.default_rng(settings.seed)
    return Posterior(
        state=rng.uniform(-0.5, 0.5, size),
        covariance=settings.state_variance * np.eye(size),
        centres=rng.uniform(-0.5, 0.5, (1, size + n_inputs)),
        coefficients=rng.uniform(-0.5, 0.5, (1, size)),
        weight_variance=np.full(size, settings.weight_variance),
        cross=np.zeros((size, size, 0)),
        cross_gram=np.zeros((size, size, size)),
    )


def restart(belief: Posterior, state: Floats, covariance: Floats) -> Posterior:
    """The same weights, with a state that is independent of them: P2 = 0."""
    return replace(
        belief,
        state=state,
        covariance=covariance,
        cross=belief.cross[..., :0],
        cross_gram=np.zeros_like(belief.cross_gram),
    )


def transition(belief: Posterior, inputs: Floats, settings: PaperSettings) -> tuple[Floats, Floats]:
    """The next state Ωᵀψ(s, u), shape (n_s,), and its Jacobian Λ = 2 a_s Aᵀ K Dᵀ, shape (n_s, n_s)."""
    offsets = belief.centres - np.concatenate([belief.state, inputs])
    size = len(belief.state)
    kernel = _kernel(offsets, size, settings.state_kernel, settings.input_kernel)
    weighted = belief.coefficients.T * kernel
    return kernel @ belief.coefficients, 2 * settings.state_kernel * (weighted @ offsets[:, :size])


def predict_state(belief: Posterior, inputs: Floats, settings: PaperSettings) -> Posterior:
    """The time update once the weights are fixed: an extended Kalman filter over s alone."""
    state, jacobian = transition(belief, inputs, settings)
    return restart(belief, state, _with_process_noise(jacobian @ belief.covariance @ jacobian.T, settings))


def predict_jointly(belief: Posterior, inputs: Floats, settings: PaperSettings) -> Posterior:
    """The time update while learning. It adds the point (s, u) to the dictionary."""
    state, jacobian = transition(belief, inputs, settings)
    size, rho = len(state), belief.weight_variance
    point = np.concatenate([belief.state, inputs])
    offsets = belief.centres[len(belief.centres) - belief.cross.shape[2] :] - point
    cross = jacobian @ belief.cross
    fresh = np.diag(rho)  # row k is the new column of V[k]: ρ[k] in place k

    def overlap(state_kernel: float | None) -> Floats:
        """Row k is Λ P2[k] ψ(s, u)."""
        return cross @ _kernel(offsets, size, state_kernel or settings.state_kernel, settings.input_kernel)

    shared = overlap(settings.state_covariance_kernel)
    covariance = jacobian @ belief.covariance @ jacobian.T + shared + shared.T + fresh
    half = (overlap(settings.weight_covariance_kernel) + fresh / 2)[:, :, None] * fresh[:, None, :]
    drift = settings.weight_variance if settings.weight_drift is None else settings.weight_drift
    return Posterior(
        state=state,
        covariance=_with_process_noise(covariance, settings),
        centres=np.vstack([belief.centres, point]),
        coefficients=np.vstack([belief.coefficients, np.zeros(size)]),
        weight_variance=rho + drift if settings.weight_update == "kalman" else rho,
        cross=_without_faded_columns(np.concatenate([cross, fresh[:, :, None]], axis=2)),
        cross_gram=jacobian @ belief.cross_gram @ jacobian.T + half + half.transpose(0, 2, 1),
    )


def update(
    belief: Posterior, rows: Integers, values: Floats, noise: Floats, settings: PaperSettings
) -> Posterior:
    """The measurement update, given `values` of the components `rows` with noise variances `noise`.

    Where P2 is zero, as after `predict_state`, the weights stay as they are.
    """
    identity = np.eye(len(belief.state))
    selector = identity[rows]
    error = values - belief.state[rows]
    p1 = belief.covariance
    precision = np.linalg.inv(selector @ p1 @ selector.T + np.diag(noise))  # N, which ς² needs as such
    gain = p1 @ selector.T @ precision
    remainder = identity - gain @ selector
    joseph = remainder @ p1 @ remainder.T + (gain * noise) @ gain.T
    eta = settings.state_gain
    covariance = (1 - eta) * p1 + eta * joseph  # P1 - η K1 L1ᵀ, in a form that rounding keeps positive
    kept = identity - eta * gain @ selector

    rho, pull = belief.weight_variance, error
    if settings.weight_update == "kalman":
        explained = (belief.cross_gram * (selector.T @ precision @ selector)).sum((1, 2))  # ς²
        rho, pull = np.maximum(rho - settings.weight_gain * explained, 0), precision @ error
    coefficients = belief.coefficients.copy()
    first = len(coefficients) - belief.cross.shape[2]
    coefficients[first:] += settings.weight_gain * (pull @ selector @ belief.cross).T
    return Posterior(
        state=belief.state + eta * gain @ error,
        covariance=(covariance + covariance.T) / 2,
        centres=belief.centres,
        coefficients=coefficients,
        weight_variance=rho,
        cross=kept @ belief.cross,
        cross_gram=kept @ belief.cross_gram @ kept.T,
    )


def _kernel(offsets: Floats, size: int, state_kernel: float, input_kernel: float) -> Floats:
    """The tensor-product kernel for rows (s - s', u - u'), of which the first `size` columns are s - s'."""
    parameters = np.full(offsets.shape[1], -input_kernel)
    parameters[:size] = -state_kernel
    return np.exp(offsets**2 @ parameters)


def _with_process_noise(covariance: Floats, settings: PaperSettings) -> Floats:
    """Add σ_s² I, after clipping the negative eigenvalues that a scalar P4 can cause."""
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(np.maximum(values, 0) + settings.state_variance)
    return root @ root.T


def _without_faded_columns(cross: Floats) -> Floats:
    """Old columns of V decay towards subnormal numbers, which are slow and change no result."""
    sizes = np.abs(cross).max((0, 1))
    return cross[..., np.argmax(sizes >= NEGLIGIBLE * sizes.max()) :]
