"""A 0.1 ms laser pulse, 50 micrometres wide, heats a steel foil of 10 mm. All in SI units."""

import matplotlib.pyplot as plt
import numpy as np

import gwrm

problem = gwrm.Problem(
    equations="rho*c*T_t = k*(T_xx + T_yy) + where(t < 1e-4, P/d, 0)*exp(-r2/w^2)/(pi*w^2)",
    domain={"x": (0, 0.01), "y": (0, 0.01)},
    initial={"T": 293},
    boundary=["T_x(x=0) = 0", "T_x(x=0.01) = 0", "T_y(y=0) = 0", "T_y(y=0.01) = 0"],
    parameters={
        **{"rho": 7900, "c": 500, "k": 16, "d": 2e-5, "P": 5, "w": 5e-5},
        "r2": "(x - 0.004)^2 + (y - 0.006)^2",
    },
)
solution = gwrm.solve(problem, (0, 2e-3), rtol=1e-6)
T = solution["T"]

rise = 5 / (4 * np.pi * 16 * 2e-5) * np.log1p(4 * 16 / (7900 * 500) * 1e-4 / 5e-5**2)
error = abs(T(1e-4, 0.004, 0.006) / (293 + rise) - 1)
heat = 7900 * 500 * 2e-5 * (T.integral("x").integral("y")(2e-3) - 293e-4)
print(
    f"Peak {T(1e-4, 0.004, 0.006):.3f} K, in error by {error:.1e}. Heat taken up: {heat * 1e3:.4f} of 0.5 mJ"
)

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
near = np.linspace(-4e-4, 4e-4, 161)
image = left.pcolormesh(1e3 * near, 1e3 * near, T(5e-4, 0.004 + near, 0.006 + near[:, None]), cmap="inferno")
figure.colorbar(image, label="T at 0.5 ms (K)")
left.set(xlabel="x - 4 (mm)", ylabel="y - 6 (mm)", aspect="equal")
t = np.linspace(0, 2e-3, 401)
right.plot(1e3 * t, T(t, 0.004, 0.006))
right.set(xlabel="t (ms)", ylabel="T at the centre (K)")
figure.savefig("hot_spot.png", dpi=100)
