# The metric M in which a round measures its residual: a diagonal, or a factor.
# Needs the rest of factor/ and common/transpose.pxi.

# A solve on several threads starts and joins them twice, which a factor with fewer entries a thread does not repay.
cdef int64_t LEAST_FACTOR_SHARE = 30000


cdef class Metric:
    """A positive definite m × m matrix that can be solved with."""

    cdef readonly Py_ssize_t m

    cdef void solve_into(self, const double* right_side, double* out) noexcept nogil:
        pass

    def solve(self, const double[::1] right_side):
        expect_length("right_side", right_side.shape[0], self.m)
        result = np.empty(self.m)
        cdef double* out = output_of(result)
        with nogil:
            self.solve_into(values_of(right_side), out)
        return result


@cython.final
cdef class Diagonal(Metric):
    cdef const double[::1] inverse

    def __init__(self, diagonal):
        self.m, self.inverse = len(diagonal), 1 / diagonal

    cdef void solve_into(self, const double* right_side, double* out) noexcept nogil:
        cdef const double* inverse = values_of(self.inverse)
        cdef Py_ssize_t i
        for i in range(self.m):
            out[i] = inverse[i] * right_side[i]


@cython.final
cdef class Factor(Metric):
    """A @ diag(weights) @ A.T + diag(extra), for one pattern and any numbers.

    `long_columns` go into the border, as rows m, m + 1 and so on. `order`, `parent` and `count`
    are what `ordering.analyse` gives for the bordered pattern. Call `renew` before `solve`.
    """

    cdef Arena arena
    cdef Layout layout
    cdef Entries entries
    cdef Numbers numbers
    cdef Schedule schedule
    cdef Scratch* scratch
    cdef int32_t* order
    cdef int32_t* rank
    cdef int32_t* reached
    cdef Matrix matrix
    cdef object long_columns

    def __init__(self, Matrix A, long_columns, const int32_t[::1] order, const int32_t[::1] parent,
                 const int32_t[::1] count):
        expect_length("order", order.shape[0], A.csc.m + len(long_columns))
        self.m, self.matrix, self.long_columns, self.arena = A.csc.m, A, long_columns, Arena()
        self.layout.size, self.layout.pool = order.shape[0], A.csc.pool
        self.layout.parts = max(1, min(A.threads, (np.sum(count, dtype=np.int64) + 2 * self.m) // LEAST_FACTOR_SHARE))
        self.cut_into_panels(&order[0], &parent[0], &count[0])
        self.sort_entries()
        self.find_structure()
        self.reserve_numbers()

    cdef int cut_into_panels(self, const int32_t* order, const int32_t* parent, const int32_t* count) except -1:
        """Renumber the columns thread by thread, which keeps children before parents, and group them."""
        cdef Layout* L = &self.layout
        cdef Arena brief = Arena()
        cdef int32_t* part = brief.indices(5 * L.size)
        cdef int32_t* place = part + L.size
        cdef int32_t* new_parent = place + L.size
        cdef int32_t* new_count = new_parent + L.size
        cdef int32_t* new_part = new_count + L.size
        cdef double* work = brief.numbers(L.size)
        cdef int32_t j, p, placed = 0
        self.order, self.rank = self.arena.indices(L.size), self.arena.indices(L.size)
        L.owner, L.share = self.arena.indices(L.size), self.arena.indices(L.parts + 2)
        with nogil:
            memset(part, 0, L.size * sizeof(int32_t))
            if L.parts > 1:
                share_subtrees(L.size, parent, count, L.parts, work, part)
            for p in range(L.parts + 1):
                for j in range(L.size):
                    if part[j] == p:
                        place[j], new_part[placed], new_count[placed] = placed, p, count[j]
                        self.order[placed], self.rank[order[j]] = order[j], placed
                        placed += 1
            for j in range(L.size):
                new_parent[place[j]] = NONE if parent[j] == NONE else place[parent[j]]
            L.panels = find_panels(L.size, new_parent, new_count, new_part, L.owner)
        L.panel = <Panel*>self.arena.take(L.panels + 1, sizeof(Panel))
        with nogil:
            size_panels(L, new_parent, new_count, new_part)
        return 0

    cdef int sort_entries(self) except -1:
        cdef const Csc* A = &self.matrix.csc
        cdef Entries* E = &self.entries
        cdef Py_ssize_t nonzeros = A.start[A.n]
        cdef int32_t* border = self.arena.indices(A.n)
        cdef int32_t* bordered = self.arena.indices(self.layout.size)
        cdef const int64_t[::1] long_columns = self.long_columns
        cdef Arena brief = Arena()
        cdef int32_t* cursor = brief.indices(A.n)
        cdef int32_t j, k
        E.row, E.column = self.arena.indices(nonzeros), self.arena.indices(nonzeros)
        E.place = self.arena.indices(nonzeros)
        E.value, E.row_start = self.arena.numbers(nonzeros), self.arena.indices(self.layout.size + 1)
        E.start, E.border, E.bordered = A.start, border, bordered
        with nogil:
            for j in range(A.n):
                border[j], cursor[j] = NONE, A.start[j]
            for k in range(nonzeros):
                E.row[k] = self.rank[A.row[k]]
            transpose_pattern(self.layout.size, A.n, A.start, E.row, E.row_start, E.column, E.place)
            for j in range(self.layout.size):
                for k in range(E.row_start[j], E.row_start[j + 1]):
                    E.row[cursor[E.column[k]]], E.value[cursor[E.column[k]]] = j, A.value[E.place[k]]
                    E.place[k] = cursor[E.column[k]]
                    cursor[E.column[k]] += 1
                bordered[j] = NONE
            for k in range(long_columns.shape[0]):
                border[long_columns[k]], bordered[self.rank[self.m + k]] = self.rank[self.m + k], long_columns[k]
        return 0

    cdef int find_structure(self) except -1:
        cdef Layout* L = &self.layout
        cdef const Csc* A = &self.matrix.csc
        cdef const Entries* E = &self.entries
        cdef Arena brief = Arena()
        cdef int32_t* start = brief.indices(L.size + 1)
        cdef int32_t* centre = brief.indices(A.start[A.n] + 1)
        cdef int32_t* marks = brief.indices(2 * L.panels)
        cdef int32_t i, j, k, listed = 0
        L.rows, L.updates = self.arena.indices(L.panel[L.panels].rows_at), NULL
        L.updates_at = <int64_t*>self.arena.take(L.panels + 1, sizeof(int64_t))
        with nogil:
            for i in range(L.size):
                start[i] = listed
                for k in range(E.row_start[i], E.row_start[i + 1]):
                    j = E.column[k]
                    centre[listed] = E.row[A.start[j]] if E.border[j] == NONE else E.border[j]
                    listed += centre[listed] < i
                j = E.bordered[i]
                if j != NONE:
                    for k in range(A.start[j], A.start[j + 1]):
                        centre[listed] = E.row[k]
                        listed += centre[listed] < i
            start[L.size] = listed
            list_rows(L, start, centre, marks, marks + L.panels)
            list_updates(L)
        L.updates = <Update*>self.arena.take(L.updates_at[L.panels], sizeof(Update))
        with nogil:
            list_updates(L)
        return 0

    cdef int reserve_numbers(self) except -1:
        cdef const Layout* L = &self.layout
        cdef Schedule* T = &self.schedule
        cdef Arena arena = self.arena
        cdef int64_t s, links = 0, stages = L.parts + 2
        T.tallest = 0
        for s in range(L.panels):
            T.tallest = max(T.tallest, L.panel[s].height + 8)
            if L.panel[s].height > FLAT_HEIGHT:
                stages += 1
            else:
                links += L.panel[s].width * (L.panel[s].height - 1)
        T.values = self.numbers.values = arena.numbers(L.panel[L.panels].values_at)
        self.numbers.pivots, T.inverse_pivots = arena.numbers(L.size), arena.numbers(L.size)
        T.links, T.stages = <Link*>arena.take(links, sizeof(Link)), <Stage*>arena.take(stages, sizeof(Stage))
        T.top = L.panel[L.share[L.parts]].first
        T.spare, T.share = L.size - T.top, arena.indices(L.parts + 2)
        T.vector, T.gathered = arena.numbers(L.size + L.parts * T.spare), arena.numbers((L.parts + 1) * T.tallest)
        self.scratch, self.reached = <Scratch*>arena.take(L.parts, sizeof(Scratch)), arena.indices(L.parts)
        for s in range(L.parts):
            self.scratch[s] = Scratch(arena.indices(L.size), arena.numbers(TILE * TILE), arena.numbers(TILE * TILE))
        return 0

    def renew(self, const double[::1] weights, const double[::1] extra, double seconds):
        """Factor the matrix for these positive numbers. Returns False if time ran out first."""
        expect_length("weights", weights.shape[0], self.matrix.csc.n)
        expect_length("extra", extra.shape[0], self.m)
        cdef const double[::1] corner = -1 / np.asarray(weights)[self.long_columns]
        cdef double[::1] diagonal = np.empty(self.layout.size)
        cdef Deadline deadline = start_deadline(seconds)
        cdef Py_ssize_t k
        cdef bint finished
        self.numbers.weights = values_of(weights)
        self.numbers.diagonal = &diagonal[0]
        with nogil:
            for k in range(self.layout.size):
                diagonal[k] = extra[self.order[k]] if self.order[k] < self.m else corner[self.order[k] - self.m]
            finished = factor_all(Factoring(&self.layout, &self.entries, &self.numbers, self.scratch, self.reached,
                                            &deadline, NONE))
            if finished:
                for k in range(self.layout.size):
                    self.schedule.inverse_pivots[k] = 1 / self.numbers.pivots[k]
                write_schedule(&self.layout, &self.schedule)
        return finished

    cdef void solve_into(self, const double* right_side, double* out) noexcept nogil:
        cdef Py_ssize_t i
        solve_factored(Solving(&self.layout, &self.schedule, self.order, self.m, right_side))
        for i in range(self.m):
            out[i] = self.schedule.vector[self.rank[i]]
