/* The file format: a sum of stored matrices, or in version 1 a single one. docs/file-format.md describes it. */
#pragma once

#include <petscviewer.h>

#include "io/matfile.h"
#include "stored/matrix.h"

enum { DH2_FILE_OF_MATRIX = 1, DH2_FILE_OF_SUM = 2, DH2_FILE_WITH_UNITS = 3, DH2_FILE_VERSION = DH2_FILE_WITH_UNITS };

enum { DH2_LEFT, DH2_RIGHT, DH2_SHIFT, DH2_DIAGONAL, DH2_VECTORS };

/* What a file holds beside the stored matrix M: its matrix is scale diag(left) M diag(right) + diag(shift). The arrays
   are in the caller's layout, or NULL. Only version 1 has a scale and vectors. */
typedef struct {
  PetscScalar scale;
  double rtol, wavenumber;
  PetscScalar *vector[DH2_DIAGONAL];
} DH2Extras;

/* The first record of a stored matrix. Like the structs below, it is written as it lies in memory. */
typedef struct {
  int64_t size[2], symmetric; /* 2 for Hermitian, from version 2 on */
  int64_t owning_side, nodes[2], clusters, near_blocks, far_blocks;
  int64_t vectors; /* a bit for each that the file has */
  double scale[2], rtol, wavenumber;
} DH2FileHeader;

/* The record after that, from version 3 on. If there are units, a record of them follows for each side. */
typedef struct {
  int32_t units, one_basis;
  double ceiling, noise;
} DH2FileScales;

/* A DH2Node, with integers of 64 bits. */
typedef struct {
  int64_t begin, span, child[2], size, level, stage, load_key;
} DH2FileNode;

enum { DH2_ITEM_BASIS, DH2_ITEM_BLOCK, DH2_ITEM_VECTOR };

/* The head of an item. Its bytes follow, padded to a multiple of eight. */
typedef struct {
  int64_t kind;
  int64_t key[3]; /* side and node; row node, column node and rank; which vector and its first index */
  int64_t bytes;
} DH2FileItem;

/* The records of a sum. Sides are those of a term's stored matrix, which follows the first term that has it. */
typedef struct {
  int64_t size[2], terms, sparse;
} DH2FileSum;

/* The flags and the scale of a DH2Term, and the number of its stored matrix in the file. */
typedef struct {
  int64_t matrix, transposed, conjugated, selected, scaled[2];
  double scale[2];
} DH2FileTerm;

/* One entry of the sum's sparse part. */
typedef struct {
  int64_t row, column;
  double value[2];
} DH2FileEntry;

/* What a file starts with, what it holds, and its present version. */
typedef struct {
  const char *magic, *content;
  uint64_t version;
} DH2FileKind;

static const DH2FileKind DH2_MATRIX_FILE = {DH2_MAGIC, "matrix", DH2_FILE_VERSION};

/* A sequence of records, each with a checksum that continues the one before. Rank 0 writes, and all ranks read. */
typedef struct {
  PetscViewer viewer;
  MPI_Comm comm;
  const char *name;
  uint64_t version, checksum;
  int64_t remaining; /* bytes that are left to read */
  void *data;        /* the record read last, for free() */
  size_t bytes;
} DH2Records;

static inline size_t DH2Padded(size_t bytes)
{
  return (bytes + 7) / 8 * 8;
}

/* These write or read the magic and the version. All of the following are collective. */
PetscErrorCode DH2RecordsStartWriting(PetscViewer viewer, DH2FileKind kind, DH2Records *records);
PetscErrorCode DH2RecordsStartReading(PetscViewer viewer, DH2FileKind kind, int64_t remaining, DH2Records *records);
PetscErrorCode DH2RecordWrite(DH2Records *records, const void *data, size_t bytes);
PetscErrorCode DH2RecordRead(DH2Records *records);

PetscErrorCode DH2MatrixSave(const DH2Matrix *A, double rtol, double wavenumber, DH2Records *records);

/* New layouts for a file's sizes, which follow the wanted ones as far as those are decided, and must agree with
   them. */
PetscErrorCode DH2CreateFileLayouts(const char name[], const int64_t size[2], const PetscLayout wanted[2],
                                    PetscLayout layout[2]);

/* A gets such layouts. The caller frees the extras' arrays with free(), also after an error. */
PetscErrorCode DH2MatrixLoad(DH2Records *records, const PetscLayout wanted[2], DH2Matrix **A, DH2Extras *extras);
