class Kernel:
    name: str
    softmax: bool
    standardised: bool

def kernel_named(name: str) -> Kernel: ...
