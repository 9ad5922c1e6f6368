"""Regular delimited text, cut into columns in one pass. Only distinct cells become strings."""

cimport cython
from libc.string cimport memcmp

import numpy as np

cdef enum:
    NEWLINE = 10
    BASE = 263  # as digits to this base, up to EXACT bytes fit a key
    EXACT = 7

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
    cdef int size, bits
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

    cdef inline int* entry_for(self, const Cell* cell) noexcept:
        """The table's entry for this cell, or the empty one where it belongs."""
        cdef unsigned long long mixed = cell.key + cell.column * 0xBF58476D1CE4E5B9ULL
        cdef size_t entry = (mixed * 0x9E3779B97F4A7C15ULL) >> (64 - self.bits)
        cdef const Cell* known
        while self.table[entry] >= 0:
            known = &self.cells[self.table[entry]]
            if (known.key == cell.key and known.column == cell.column
                    and known.length == cell.length
                    and (cell.length <= EXACT or memcmp(known.text, cell.text, cell.length) == 0)):
                break
            entry = (entry + 1) & ((<size_t>1 << self.bits) - 1)
        return &self.table[entry]

    cdef inline int code_of(self, Cell* cell) except -1:
        """Most answers are one character, and need no search."""
        cdef int* known
        if cell.length > 1:
            return self.look_up(cell)
        known = &self.code_of_character[cell.column, cell.key & 127]
        if known[0] < 0:
            known[0] = self.look_up(cell)
        return known[0]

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
        cdef list texts = [[] for _ in range(len(self.found))]
        cdef Cell cell
        cdef int k
        for k in range(self.size):
            let_others_run(k)
            cell = self.cells[k]
            (<list>texts[cell.column]).append((<const char*>cell.text)[:cell.length].decode())
        return texts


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
                codes[cell.column, rows] = distinct.code_of(&cell)
            at += 1
        line_of_row[rows] = line
        rows += 1
    return all_codes[:, :rows], distinct.texts(), all_lines[:rows]
