class Kernel:
    name: str
    softmax: bool
    costly: bool
    standardised: bool

def kernel_named(name: str) -> Kernel: ...
