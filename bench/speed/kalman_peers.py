"""The best forms of the filter's peers that we could write. Each returns its means."""

from dataclasses import dataclass

import numpy as np
import simdkalman
from filterpy.kalman import KalmanFilter
from scipy.linalg.blas import dgemm
from scipy.linalg.lapack import dposv
from statsmodels.tsa.statespace import kalman_filter

from fdikit import StateSpace
from fdikit.health import ConstrainedKalman


@dataclass
class Problem:
    """A model, a fleet's record and its bounds. The prior is zero, with the covariance Q."""

    name: str
    model: StateSpace
    Q: np.ndarray
    R: np.ndarray
    y: np.ndarray
    u: np.ndarray  # one record for all units, or one for each
    bounds: tuple

    def kalman(self, method="truncation"):
        return ConstrainedKalman(self.model, self.Q, self.R, 0, self.Q, method)


def set_up(peer, problem):
    model = problem.model
    peer.bind(np.array(problem.y))
    peer.design, peer.transition, peer.selection = model.C, model.A, np.eye(len(model.A))
    peer.obs_cov, peer.state_cov = problem.R, problem.Q
    if problem.u.any():
        peer.state_intercept = model.B @ problem.u.T
    peer.initialize_known(np.zeros(len(model.A)), problem.Q)
    return peer


def statsmodels_forms(problem):
    for method in (kalman_filter.FILTER_CONVENTIONAL, kalman_filter.FILTER_UNIVARIATE):
        peer = kalman_filter.KalmanFilter(*problem.model.C.shape, tolerance=0, filter_method=method)
        set_up(peer, problem)
        # The means and their covariances are kept, and nothing else.
        peer.conserve_memory = kalman_filter.MEMORY_CONSERVE & ~kalman_filter.MEMORY_NO_FILTERED
        yield lambda peer=peer: peer.filter().filtered_state.T


def by_filterpy(problem):
    peer = KalmanFilter(*problem.model.C.shape[::-1])
    peer.F, peer.H, peer.R = problem.model.A, problem.model.C, problem.R
    peer.Q, peer.P = problem.Q, problem.Q.copy()
    means = []
    for reading in problem.y:
        peer.update(reading)
        means.append(peer.x[:, 0])
        peer.predict()
    return np.array(means)


def by_simdkalman(problem):
    """It takes no commands, and drops a whole sample if any of its readings is missing."""
    model = problem.model
    peer = simdkalman.KalmanFilter(model.A, problem.Q, model.C, problem.R)
    wanted = {"smoothed": False, "filtered": True, "covariances": False, "observations": False}
    found = peer.compute(problem.y, 0, np.zeros(len(model.A)), problem.Q, **wanted)
    return found.filtered.states.mean


def shared_gains(problem):
    """Return each sample's gain K and its I − K C."""
    A, C, P = problem.model.A, problem.model.C, problem.Q
    samples, identity = problem.y.shape[1], np.eye(len(A))
    gains, kept = np.empty((samples, *C.T.shape)), np.empty((samples, *A.shape))
    for sample in range(samples):
        seen = C.dot(P)
        gains[sample] = gain = dposv(seen.dot(C.T) + problem.R, seen)[1].T
        kept[sample] = identity - gain.dot(C)
        P = A.dot(P - gain.dot(seen)).dot(A.T)
        P = (P + P.T) / 2 + problem.Q
    return gains, kept


def by_shared_gain(problem):
    """One covariance for the fleet, and BLAS for the means, which it holds in order of time.

    It returns no deviations, and only a view in the order of the units.
    """
    (gains, kept), u = shared_gains(problem), problem.u
    means = np.matmul(problem.y.transpose(1, 0, 2), gains.transpose(0, 2, 1))
    carried, pushed = kept @ problem.model.A, kept @ problem.model.B
    if u.ndim == 2 and u.any():
        means[1:] += (pushed[1:] @ u[:-1, :, np.newaxis]).transpose(0, 2, 1)
    for sample in range(1, len(means)):
        mean = means[sample].T
        dgemm(1, carried[sample].T, means[sample - 1].T, 1, mean, trans_a=True, overwrite_c=True)
        if u.ndim == 3:
            mean += pushed[sample] @ u[:, sample - 1].T
    return means.transpose(1, 0, 2)
