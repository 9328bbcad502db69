"""Draw the signs of z = F g + sqrt(d) h for many Gaussian g and h at once, one bit per trial.

z is a float32 sum. Where d is 0, a sum of 16-bit integers, at half the cost, settles nearly every
sign first, and the float32 sum is formed only where that leaves a doubt. The signs are the same.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ubqp._base.kernels.jit import aligned_zeros, inline, kernel
from ubqp._base.kernels.lanes import fill, fma, least_unsigned, less_bits, load, pair_fma, store
from ubqp._sdp.point import Point

WORDS = 4
BLOCK = 64 * WORDS  # trials scored together
F_UNIT, G_UNIT = 32767, 5600  # |F| <= 1, and Box-Muller in float32 gives |g| < 5.8


class Signs:
    def __init__(self, point: Point) -> None:
        self.F, self.spread = point.F.astype(np.float32, "C"), np.sqrt(point.d).astype(np.float32)
        whole = np.rint(F_UNIT * np.pad(self.F, ((0, 0), (0, self.F.shape[1] % 2))))
        self.rough = (
            whole.astype(np.int16).view(np.int32),
            float(np.abs(whole).sum(axis=1).max(initial=0)),
        )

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
        return np.asarray(_signs(self.F, self.spread, *self.rough, G, rng))


def spins_of(bits: np.ndarray) -> np.ndarray:
    """The (n, BLOCK) signs of one block."""
    octets = bits[::2].astype("<u8").view(np.uint8)
    return 1 - 2 * np.unpackbits(octets, axis=1, bitorder="little").view(np.int8)


@inline
def _quantise(g: np.ndarray, pairs: np.ndarray) -> int:
    """Put rows 2k and 2k + 1 of g into pairs[k] as int16; return the largest column 1-norm."""
    pairs[:], sums = 0, np.zeros(64, np.int32)
    for k in range(len(g)):
        row, into, shift = g[k], pairs[k // 2], np.int32(16 * (k % 2))
        for trial in range(64):
            whole = np.int32(np.rint(row[trial] * np.float32(G_UNIT)))
            into[trial] |= (whole & 0xFFFF) << shift
            sums[trial] += abs(whole)
    return int(sums.max())


@kernel
def _signs(
    F: np.ndarray,
    spread: np.ndarray,
    F_pairs: np.ndarray,
    F_sum: float,
    G: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """h is drawn only where it could change a sign: beyond 7 sigma the chance is 1e-12."""
    n, rank = F.shape
    bits = np.empty((len(G) // WORDS, 2 * n, WORDS), np.uint64)
    held, pairs = np.zeros(64, np.float32), F_pairs.shape[1]
    zero, one = load(held, 0, 64), np.uint64(1)
    g_pairs = np.zeros((pairs + 1, 64), np.int32)
    whole = load(g_pairs, 0, 64)
    for number in range(len(G)):
        block, word = divmod(number, WORDS)
        # Each integer is within half a unit of its float. The rest covers float32's own errors.
        doubt = int((0.51 + 2e-3 * rank) * (F_sum + _quantise(G[number], g_pairs))) + rank
        for i in range(n):
            settled, negative = False, one
            if spread[i] == 0:
                raised = fill(whole, doubt)
                for k in range(pairs):
                    raised = pair_fma(F_pairs[i, k], load(g_pairs, 64 * k, 64), raised)
                settled, negative = least_unsigned(raised) > 2 * doubt, less_bits(raised, whole)
            if not settled:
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
