"""Names for the array types that the package passes around."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int32]
Offsets: TypeAlias = NDArray[np.int64]
Ids: TypeAlias = NDArray[np.int64]
Statuses: TypeAlias = NDArray[np.int8]
Mask: TypeAlias = NDArray[np.bool_]

if TYPE_CHECKING:
    Sparse: TypeAlias = sp.csc_array[np.float64]
else:
    Sparse = sp.csc_array
