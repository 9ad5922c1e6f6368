"""Regular delimited text, cut into columns in one pass. Only distinct cells become strings."""

cimport cython
from libc.string cimport memcmp

from lcsyntax.support.prefetch cimport prefetch

import numpy as np

cdef enum:
    NEWLINE = 10
    BASE = 263  # as digits to this base, up to EXACT bytes fit a key
    EXACT = 7
    MOST_WAITING = 64

cdef struct Cell:
    unsigned long long key
    const unsigned char* text
    int length, column, code


cdef inline void let_others_run(Py_ssize_t step) noexcept:
    """Now and then, so that the main thread sees Ctrl-C."""
    if step % 4096 == 0:
        with nogil:
            pass


@cython.final
cdef class DistinctCells:
    """Numbers each column's cells in order of first appearance."""

    cdef Cell* cells
    cdef int* table  # positions in `cells`, or -1
    cdef int size, bits, waiting_count
    cdef Cell[MOST_WAITING] waiting
    cdef (int*)[MOST_WAITING] wanted_at
    cdef int[::1] found  # per column
    cdef int[:, ::1] code_of_character
    cdef unsigned char[::1] cell_memory
    cdef int[::1] table_memory

    def __init__(self, int columns):
        self.found = np.zeros(columns, np.int32)
        self.code_of_character = np.full((columns, 128), -1, np.int32)
        self.cell_memory = np.zeros(0, np.uint8)
        self.bits = 10
        self.grow()

    cdef int grow(self) except -1:
        cdef int k
        self.bits += 2
        memory = np.empty((<Py_ssize_t>1 << (self.bits - 1)) * sizeof(Cell), np.uint8)
        memory[:len(self.cell_memory)] = self.cell_memory
        self.cell_memory = memory
        self.table_memory = np.full(<Py_ssize_t>1 << self.bits, -1, np.int32)
        self.cells, self.table = <Cell*>&self.cell_memory[0], &self.table_memory[0]
        for k in range(self.size):
            self.entry_for(&self.cells[k])[0] = k
        return 0

    cdef inline size_t first_entry(self, const Cell* cell) noexcept:
        cdef unsigned long long mixed = cell.key + cell.column * 0xBF58476D1CE4E5B9ULL
        return (mixed * 0x9E3779B97F4A7C15ULL) >> (64 - self.bits)

    cdef inline int* entry_for(self, const Cell* cell) noexcept:
        """The table's entry for this cell, or the empty one where it belongs."""
        cdef size_t entry = self.first_entry(cell)
        cdef const Cell* known
        while self.table[entry] >= 0:
            known = &self.cells[self.table[entry]]
            if (known.key == cell.key and known.column == cell.column
                    and known.length == cell.length
                    and (cell.length <= EXACT or memcmp(known.text, cell.text, cell.length) == 0)):
                break
            entry = (entry + 1) & ((<size_t>1 << self.bits) - 1)
        return &self.table[entry]

    cdef inline int number(self, Cell* cell, int* code) except -1:
        """Set `code`, at the latest in `number_waiting`.

        Most answers are one character, and need no search. The others wait, so that the processor
        can fetch many entries of a large table at once.
        """
        cdef int* known
        if cell.length > 1:
            prefetch(&self.table[self.first_entry(cell)])
            self.waiting[self.waiting_count], self.wanted_at[self.waiting_count] = cell[0], code
            self.waiting_count += 1
            return self.number_waiting() if self.waiting_count == MOST_WAITING else 0
        known = &self.code_of_character[cell.column, cell.key & 127]
        if known[0] < 0:
            self.number_waiting()
            known[0] = self.look_up(cell)
        code[0] = known[0]
        return 0

    cdef int number_waiting(self) except -1:
        cdef int k
        for k in range(self.waiting_count):
            prefetch(&self.cells[max(self.table[self.first_entry(&self.waiting[k])], 0)])
        for k in range(self.waiting_count):
            self.wanted_at[k][0] = self.look_up(&self.waiting[k])
        self.waiting_count = 0
        return 0

    cdef int look_up(self, Cell* cell) except -1:
        cdef int* entry = self.entry_for(cell)
        if entry[0] >= 0:
            return self.cells[entry[0]].code
        cell.code = self.found[cell.column]
        self.found[cell.column] += 1
        self.cells[self.size], entry[0] = cell[0], self.size
        self.size += 1
        if self.size == <Py_ssize_t>1 << (self.bits - 1):
            self.grow()
        return cell.code

    cdef list texts(self):
        """Made column by column, so that each column's strings lie together in memory."""
        ends = np.cumsum(self.found, dtype=np.int32)
        texts = np.empty(self.size, object)
        cdef object[::1] text = texts
        cdef int[::1] start = ends - self.found, order = np.empty(self.size, np.int32)
        cdef Cell cell
        cdef int k
        for k in range(self.size):
            order[start[self.cells[k].column] + self.cells[k].code] = k
        for k in range(self.size):
            let_others_run(k)
            prefetch(&self.cells[order[min(k + 16, self.size - 1)]])
            prefetch(self.cells[order[min(k + 8, self.size - 1)]].text)
            cell = self.cells[order[k]]
            text[k] = (<const char*>cell.text)[:cell.length].decode()
        return np.split(texts, ends)[:len(ends)]


def cut_columns(bytes data, Py_ssize_t start, unsigned char delimiter, int quote, int fields,
                positions, Py_ssize_t longest_line):
    """The codes and distinct texts of the columns at `positions`, and each row's line from 0.

    `data` is UTF-8 without NULs, and ends in a newline; `quote` is -1 if there is none. Rows of
    empty cells are skipped. None unless every line has `fields` fields, which close their quotes.
    """
    cdef Py_ssize_t lines = data.count(b"\n", start), line, rows = 0
    if lines * fields > len(data) - start:
        return None
    wanted = np.full(fields, -1, np.int32)
    wanted[positions] = np.arange(len(positions))
    all_codes, all_lines = np.empty((len(positions), lines), np.int32), np.empty(lines, np.int64)
    cdef const int[::1] column_of = wanted
    cdef int[:, ::1] codes = all_codes
    cdef long long[::1] line_of_row = all_lines
    cdef DistinctCells distinct = DistinctCells(len(positions))
    cdef const unsigned char* at = <const unsigned char*>data + start
    cdef const unsigned char* line_start
    cdef Cell cell
    cdef int field
    cdef bint in_quotes = False
    for line in range(lines):
        let_others_run(line)
        line_start = at
        while at[0] == delimiter:
            at += 1
        if at[0] == NEWLINE and at - line_start == fields - 1:
            at += 1
            continue
        at = line_start
        for field in range(fields):
            cell.text, cell.key = at, 0
            while at[0] != delimiter and at[0] != NEWLINE:
                cell.key = cell.key * BASE + at[0]
                in_quotes ^= at[0] == quote
                at += 1
            if (in_quotes or (at[0] == NEWLINE) != (field == fields - 1)
                    or at - line_start >= longest_line):
                return None
            cell.length, cell.column = at - cell.text, column_of[field]
            if cell.column >= 0:
                distinct.number(&cell, &codes[cell.column, rows])
            at += 1
        line_of_row[rows] = line
        rows += 1
    distinct.number_waiting()
    return all_codes[:, :rows], distinct.texts(), all_lines[:rows]
