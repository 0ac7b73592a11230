#include "compress/full/strip.h"

static PetscInt *SparsePositions(DH2Worker *w, const DH2StripReader *reader, const DH2Node *leaf, int count,
                                 const DH2Cluster *const other[], int *found)
{
  const DH2Stored *stored = &reader->source->stored;
  const PetscInt *lines = reader->lines->index + leaf->begin, *index;
  size_t total = 0, kept = 0;
  for (int i = 0; i < leaf->size; i++) total += stored->pattern(stored->ctx, reader->side, lines[i], &index);
  PetscInt *position = DH2Scratch(w, PetscInt, total);
  const PetscInt low = count ? other[0]->begin : 0, high = count ? other[count - 1]->begin + other[count - 1]->size : 0;
  for (int i = 0; i < leaf->size; i++)
    for (PetscInt k = stored->pattern(stored->ctx, reader->side, lines[i], &index); k--;) {
      const PetscInt p = reader->position[index[k]];
      if (p >= low && p < high) position[kept++] = p;
    }
  kept = DH2SortDistinct(kept, position);
  *found = 0;
  for (size_t k = 0, c = 0; k < kept; k++) {
    while (position[k] >= other[c]->begin + other[c]->size) c++;
    if (position[k] >= other[c]->begin) position[(*found)++] = position[k];
  }
  return position;
}

DH2Strip DH2StripRead(DH2Worker *w, const DH2StripReader *reader, const DH2Node *leaf, int count,
                      const DH2Cluster *const other[])
{
  enum { CHUNK = 512 };
  DH2Strip strip;
  int n = 0;
  if (reader->source->stored.pattern) strip.position = SparsePositions(w, reader, leaf, count, other, &n);
  else {
    size_t total = 0;
    for (int c = 0; c < count; c++) total += other[c]->size;
    if (total > INT_MAX) DH2Fail(w, PETSC_ERR_SUP, "The matrix is too large for -mat_dh2_compression full");
    strip.position = DH2Scratch(w, PetscInt, total);
    for (int c = 0; c < count; c++)
      for (PetscInt k = 0; k < other[c]->size; k++) strip.position[n++] = other[c]->begin + k;
  }
  strip.A = DH2DenseNew(w, leaf->size, n);
  for (int first = 0; first < n; first += CHUNK) {
    const int columns = PetscMin(CHUNK, n - first);
    PetscInt index[CHUNK];
    for (int j = 0; j < columns; j++) index[j] = reader->others->index[strip.position[first + j]];
    DH2ReadEntries(w, reader->source, reader->side, reader->lines->index + leaf->begin, index,
                   DH2Columns(strip.A, first, columns));
  }
  return strip;
}

DH2Strip DH2StripStack(DH2Worker *w, DH2Strip top, DH2Strip bottom)
{
  const DH2Strip part[2] = {top, bottom};
  DH2Strip strip = {.position = DH2Scratch(w, PetscInt, (size_t)top.A.n + bottom.A.n)};
  int n = 0;
  for (int i = 0, j = 0; i < top.A.n || j < bottom.A.n; n++) {
    const PetscInt a = i < top.A.n ? top.position[i] : PETSC_MAX_INT,
                   b = j < bottom.A.n ? bottom.position[j] : PETSC_MAX_INT;
    strip.position[n] = PetscMin(a, b);
    i += a <= b;
    j += b <= a;
  }
  strip.A = DH2DenseNew(w, top.A.m + bottom.A.m, n);
  for (int k = 0; k < 2; k++)
    for (int j = 0, next = 0; part[k].A.m && j < n; j++) {
      PetscScalar *to = DH2Column(strip.A, j) + k * top.A.m;
      if (next < part[k].A.n && part[k].position[next] == strip.position[j])
        memcpy(to, DH2Column(part[k].A, next++), part[k].A.m * sizeof *to);
      else memset(to, 0, part[k].A.m * sizeof *to);
    }
  return strip;
}

static int FirstAt(DH2Strip strip, PetscInt position)
{
  return DH2_FIRST(j, 0, strip.A.n, strip.position[j] >= position);
}

DH2Strip DH2StripBetween(DH2Strip strip, PetscInt begin, PetscInt end)
{
  const int first = FirstAt(strip, begin);
  return (DH2Strip){DH2Columns(strip.A, first, FirstAt(strip, end) - first), strip.position + first};
}

/* The two sizes, in the room of one entry; the entries; the positions. */
size_t DH2StripBytes(int m, int n)
{
  return (1 + (size_t)m * n) * sizeof(PetscScalar) + n * sizeof(PetscInt);
}

DH2Strip DH2StripFormat(void *memory, int m, int n)
{
  memcpy(memory, (int[4]){m, n}, sizeof(int[4]));
  return DH2StripIn(memory);
}

DH2Strip DH2StripIn(const void *memory)
{
  const int *size = memory;
  PetscScalar *a = (PetscScalar *)memory + 1;
  return (DH2Strip){{size[0], size[1], size[0], a}, (PetscInt *)(a + (size_t)size[0] * size[1])};
}
