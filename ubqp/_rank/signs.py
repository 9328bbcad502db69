"""Draw the signs of z = F g + sqrt(d) h for many Gaussian g and h at once, one bit per trial."""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ubqp._base.kernels.jit import aligned_zeros, kernel
from ubqp._base.kernels.lanes import fill, fma, less_bits, load, store
from ubqp._sdp.point import Point

WORDS = 4
BLOCK = 64 * WORDS  # trials scored together


class Signs:
    def __init__(self, point: Point) -> None:
        self.F, self.spread = point.F.astype(np.float32, "C"), np.sqrt(point.d).astype(np.float32)

    def draw(self, blocks: int, rng: np.random.Generator) -> np.ndarray:
        """Blocks of BLOCK trials. Row 2i says where z_i is negative; row 2i + 1 is its complement.

        g comes from the Box-Muller transform, which vectorises as NumPy's own Gaussians do not.
        """
        G = aligned_zeros((2, blocks * BLOCK * self.F.shape[1] // 2), np.float32)
        u, angle = rng.random(dtype=np.float32, out=G)
        radius = np.sqrt(-2 * np.log(1 - u))
        angle *= np.float32(2 * np.pi)
        np.cos(angle, out=G[0])
        np.sin(angle, out=G[1])
        G *= radius
        G = G.reshape(blocks * WORDS, self.F.shape[1], 64)
        return np.asarray(_signs(self.F, self.spread, G, rng))


def spins_of(bits: np.ndarray) -> np.ndarray:
    """The (n, BLOCK) signs of one block."""
    octets = bits[::2].astype("<u8").view(np.uint8)
    return 1 - 2 * np.unpackbits(octets, axis=1, bitorder="little").view(np.int8)


@kernel
def _signs(
    F: np.ndarray, spread: np.ndarray, G: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """h is drawn only where it could change a sign: beyond 7 sigma the chance is 1e-12."""
    n, rank = F.shape
    bits = np.empty((len(G) // WORDS, 2 * n, WORDS), np.uint64)
    held = np.zeros(64, np.float32)
    zero, one = load(held, 0, 64), np.uint64(1)
    for number in range(len(G)):
        block, word = divmod(number, WORDS)
        for i in range(n):
            z = zero
            for k in range(rank):
                z = fma(F[i, k], load(G, 64 * (number * rank + k), 64), z)
            negative = less_bits(z, zero)
            if spread[i] > 0:
                near = less_bits(z * z, fill(z, 49 * spread[i] ** 2))
                store(held, 0, z)
                while near:
                    trial = trailing_zeros(near)
                    near &= near - one
                    noisy = held[trial] + spread[i] * rng.standard_normal()
                    negative ^= np.uint64((noisy < 0) != (held[trial] < 0)) << np.uint64(trial)
            bits[block, 2 * i, word], bits[block, 2 * i + 1, word] = negative, ~negative
    return bits
