"""The result of `fit_copula`."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxcop.copulas.base import Copula
from jaxcop.copulas.constructions.mixture import Mixture
from jaxcop.copulas.constructions.patched import Patched
from jaxcop.core.documents import FilePath
from jaxcop.core.pytree import pytree_dataclass
from jaxcop.core.text import aligned, count_text, describe, is_plain
from jaxcop.density.kernel_copula.copula import KernelCopula
from jaxcop.stacking import storage

_CORNERS = "(0, 0)", "(0, 1)", "(1, 0)", "(1, 1)"


@pytree_dataclass
class StackedCopula(Mixture):
    """The result of `fit_copula`: a `Mixture` of an average of fitted families and a kernel fit.

    Its arrays have the same shapes whatever was chosen, so fits can be stacked and mapped over, and
    they share their compiled programs. Printing it shows its parts and its tail dependence.

    Attributes:
        shares: those of the families together and of the kernel fit.
        log_likelihood: that of the mixture, over the sample.
        effective_dof: the parts' numbers of parameters, averaged with their shares. The kernel fit
            counts its own less four, which is what uniform margins fix.

    Example:
        >>> uv = jc.pseudo_obs(jc.Clayton(2.0).sample(jax.random.key(0), 100))
        >>> lower, upper = jc.fit_copula(uv).tail_dependence()
        >>> print(f"{lower:.1f} {upper:.1f}")
        0.6 0.0
    """

    copulas: tuple[Any, KernelCopula]
    family_log_likelihoods: Array
    log_likelihood: Array
    effective_dof: Array

    @property
    def n(self) -> int | Array:
        """The size of the sample: an int, or an array for a batch of fits."""
        return self.kernel.n

    @property
    def kernel(self) -> KernelCopula:
        """What `fit_kernel` gives for the same sample."""
        return self.copulas[1]

    def _rough_inverse(self, u: Array, p: Array) -> Array:
        points = jnp.stack(jnp.broadcast_arrays(u, p), axis=-1)
        found = self.kernel.conditional_inverse(points.reshape(-1, 2))
        return found.reshape(points.shape[:-1]).astype(p.dtype)

    def _sample(self, key: Array, n: int) -> Array:
        return self._drawn_by_parts(key, n)

    def _records(self) -> list[dict[str, Any]]:
        """Each part that has a share, from the largest."""
        self.check_single()
        if not is_plain(self.shares, 1):
            raise TypeError("which parts a fit has is not known under jit; use its shares there")
        average, patches = self.copulas[0].copula, self.copulas[0].patches
        (together, rest), kernel = self.shares.tolist(), self.kernel
        found: list[Any] = [("kernel", {}, rest, float(kernel.log_likelihood), kernel)]
        slots = average.members(), average.shares.tolist(), self.family_log_likelihoods.tolist()
        for (family, values), weight, likelihood in zip(*slots, strict=True):
            if weight > 0:
                copula = family.member(*np.asarray(values, self.shares.dtype))
                copula = Patched(copula, patches) if np.any(patches.masses) else copula
                named = dict(zip(family.parameter_names, values, strict=True))
                found.append((family.name, named, together * weight, likelihood, copula))
        keys = "model", "parameters", "share", "log_likelihood", "copula"
        return [dict(zip(keys, x, strict=True)) for x in sorted(found, key=lambda x: -x[2])]

    @property
    def parts(self) -> list[tuple[float, Copula]]:
        """Each share with its copula, such as `Rotated(Gumbel(2.1), 180)`, from the largest."""
        return [(record["share"], record["copula"]) for record in self._records()]

    def summary(self) -> list[dict[str, Any]]:
        """For each of `parts`, its "model", "parameters", "share" and "log_likelihood"."""
        return [{k: x for k, x in record.items() if k != "copula"} for record in self._records()]

    def save(self, path: FilePath) -> None:
        """Write the fit to one JSON file. A failed write leaves any earlier file as it was."""
        self.check_single()
        storage.write(path, vars(self))

    @classmethod
    def load(cls, path: FilePath) -> "StackedCopula":
        """Read a file that `save` wrote, and check that it holds a copula."""
        return cls(**storage.read(path))

    def __repr__(self) -> str:
        likelihood, dof = describe(self.log_likelihood), describe(self.effective_dof)
        n = count_text(self.n)
        return f"StackedCopula(n={n}, log_likelihood={likelihood}, effective_dof={dof})"

    def __str__(self) -> str:
        if not is_plain(self.shares, 1) or np.isnan(self.shares).any():
            return repr(self)

        def row(part: dict[str, Any]) -> tuple[str, ...]:
            values = ", ".join(f"{name}={describe(x)}" for name, x in part["parameters"].items())
            return part["model"], f"{part['share']:.3f}", f"{part['log_likelihood']:.2f}", values

        title = f"Mixture fitted to {self.n} rows. Log-likelihood {self.log_likelihood:.2f}."
        header = "model", "share", "log-likelihood", "parameters"
        lines = aligned(header, map(row, self.summary()), text=["parameters"])
        corners = zip(np.ravel(self.corner_dependence()), _CORNERS, strict=True)
        tails = ", ".join(f"{x:.2f} at {corner}" for x, corner in corners if x >= 0.005)
        if heaped := np.sum(np.asarray(self.copulas[0].patches.masses)):
            lines.append(f"Each family has {heaped:.1%} of its mass in heaps of tied rows.")
        return "\n".join([title, *lines, f"Tail dependence: {tails or 'none'}."])
