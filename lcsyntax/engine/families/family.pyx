"""A kernel: a compiled log-density and its two derivatives. family.pxd says what they must do."""

from importlib import import_module


cdef class Kernel:
    """With `softmax`, a pattern's predictors are the logits of its alternatives, and count by their
    differences. With `standardised`, they are means and covariances of standardised outcomes.
    """

    def __reduce__(self):
        return kernel_named, (self.name,)

    def __repr__(self):
        return self.name


cdef Kernel kernel(str module, LogDensity log_density, Derivatives derivatives, bint softmax,
                   bint standardised):
    cdef Kernel made = Kernel()
    made.name = module.rpartition(".")[2]
    made.log_density, made.derivatives = log_density, derivatives
    made.softmax, made.standardised, made.own_design = softmax, standardised, standardised
    return made


def kernel_named(name):
    """That of the file `name`.pyx in this folder. `scaled logit` is `scaled` round `logit`."""
    wrapper, _, inner = name.partition(" ")
    if inner:
        return import_module(f"lcsyntax.engine.families.{wrapper}").wrap_kernel(kernel_named(inner))
    return import_module(f"lcsyntax.engine.families.{name}").KERNEL
