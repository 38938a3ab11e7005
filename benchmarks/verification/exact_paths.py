"""Two flows in the annulus 1 ≤ r ≤ 2 whose paths are known exactly. They are those of ASPECT's particle benchmarks."""

import firedrake as fd
import numpy as np

import gadopt_tala as tala

B, K = -3 / np.log(2), 4
UNSTEADY_END = 2.607594


def carried(velocity, refinement, steps, end, radii, angles):
    """Return the radii and angles at which tracers end. `velocity` gives u_r and u_θ from r, θ and t."""
    mesh, time = tala.annulus(refinement, 2 ** (refinement - 1), radii=(1, 2)), fd.Constant(0)
    x, y = fd.SpatialCoordinate(mesh)
    r = fd.sqrt(x**2 + y**2)
    outward, around = velocity(r, fd.atan2(y, x), time)
    simulation = tala.Simulation(
        mesh,
        tala.Model(Ra=0),
        flow=(outward * fd.as_vector([x, y]) + around * fd.as_vector([-y, x])) / r,
        time=time,
        initial_temperature=2 - r,
        stepping=tala.TimeSettings(end=end, max_step=end / steps, courant=1e6),
        tracers=tala.Tracers.at_points(np.transpose([radii * np.cos(angles), radii * np.sin(angles)])),
    )
    list(simulation.steps())
    x, y = simulation.snapshot().tracers()["points"].T
    return np.hypot(x, y), np.arctan2(y, x)


def seeds():
    return np.random.default_rng(0).uniform([1.15, 0], [1.85, 2 * np.pi], (200, 2)).T


def sheared_error(refinement, steps, end=0.1):
    """The rms distance from θ₀ − r⁶ t, in the flow u_θ = −r⁷."""
    radii, angles = seeds()
    r, theta = carried(lambda r, theta, t: (0, -(r**7)), refinement, steps, end, radii, angles)
    return float(np.sqrt(np.mean(abs(r * np.exp(1j * theta) - radii * np.exp(1j * (angles - radii**6 * end))) ** 2)))


def unsteady_error(refinement, steps, end=UNSTEADY_END):
    """The rms change of the stream function in the frame that turns with the pattern, which each particle keeps."""

    def velocity(r, theta, t):
        phase = K * (theta - fd.exp(t) + 1)
        return K * (r + (B * fd.ln(r) - 1) / r) * fd.sin(phase), (2 * r + B / r) * fd.cos(phase) + r * fd.exp(t)

    def stream(r, theta, t):
        return -(r**2 + B * np.log(r) - 1) * np.cos(K * (theta - np.exp(t) + 1))

    change = stream(*carried(velocity, refinement, steps, end, *seeds()), end) - stream(*seeds(), 0)
    return float(np.sqrt(np.mean(change**2)))
