"""The few sizes to which samples are padded, so that those of similar lengths share programs."""

import bisect

# A method that changes its resolution with n must do so just after one of these: 768 and 4000.
# They are multiples of 16, and below the 10,000 from which a small tie group is a point.
SHARED_SIZES = (32, 64, 128, 176, 256, 352, 512, 768, 1024, 1456, 2048, 2896, 4000, 5792, 8192)


def shared_size(n: int) -> int:
    """The least size that holds n rows. Past the last, a sample has a size of its own."""
    index = bisect.bisect_left(SHARED_SIZES, n)
    return SHARED_SIZES[index] if index < len(SHARED_SIZES) else n
