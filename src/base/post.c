#include "base/post.h"

#include "base/search.h"

/* Letters travel in units of this size, so that MPI's int counts suffice. A letter's first unit holds its DH2Letter. */
enum { UNIT = 64 };

struct DH2Bag {
  char *data;
  size_t units, capacity;
};

typedef struct {
  DH2Post *post;
  int *units; /* to each rank, then from each rank */
  size_t total;
} Delivery;

static size_t Units(size_t bytes)
{
  return 1 + (bytes + UNIT - 1) / UNIT;
}

static bool Append(DH2Post *post, int ranks, int rank, const DH2Letter *letter)
{
  if (!post->bag) post->bag = calloc(ranks, sizeof *post->bag), post->ranks = ranks;
  if (!post->bag) return false;
  struct DH2Bag *bag = &post->bag[rank];
  const size_t units = bag->units + Units(letter->bytes);
  if (units > INT_MAX) return false;
  if (!bag->data || units > bag->capacity) {
    char *grown = realloc(bag->data, 2 * units * UNIT);
    if (!grown) return false;
    bag->data = grown, bag->capacity = 2 * units;
  }
  memcpy(bag->data + bag->units * UNIT, letter, sizeof *letter);
  if (letter->bytes) memcpy(bag->data + (bag->units + 1) * UNIT, letter->data, letter->bytes);
  bag->units = units;
  return true;
}

void DH2PostSend(DH2Worker *w, DH2Post *post, int rank, int key0, int key1, const void *data, size_t bytes)
{
  const DH2Letter letter = {{key0, key1}, w->team->rank, bytes, data};
  bool sent;
#pragma omp critical(DH2Post)
  sent = Append(post, w->team->ranks, rank, &letter);
  if (!sent) DH2Fail(w, PETSC_ERR_MEM, "Out of memory for the messages to rank %d", rank);
}

static int CompareLetters(const void *left, const void *right)
{
  const DH2Letter *a = left, *b = right;
  for (int i = 0; i < 2; i++)
    if (a->key[i] != b->key[i]) return a->key[i] < b->key[i] ? -1 : 1;
  return a->sender - b->sender;
}

static void MakeRoom(DH2Worker *w, int item, void *ctx)
{
  Delivery *delivery = ctx;
  (void)item;
  delivery->post->received = DH2New(w, char, (delivery->total + 1) * UNIT);
}

static void SortLetters(DH2Worker *w, int item, void *ctx)
{
  Delivery *delivery = ctx;
  DH2Post *post = delivery->post;
  (void)item;
  for (size_t at = 0; at < delivery->total; post->letters++)
    at += Units(((DH2Letter *)(post->received + at * UNIT))->bytes);
  post->letter = DH2New(w, DH2Letter, post->letters);
  const char *next = post->received;
  for (int i = 0; i < post->letters; i++) {
    post->letter[i] = *(const DH2Letter *)next;
    post->letter[i].data = next + UNIT;
    next += Units(post->letter[i].bytes) * UNIT;
  }
  qsort(post->letter, post->letters, sizeof *post->letter, CompareLetters);
}

static void DropReceived(DH2Post *post)
{
  free(post->received);
  free(post->letter);
  post->received = NULL, post->letter = NULL, post->letters = 0;
}

static void DropBags(DH2Post *post)
{
  for (int r = 0; post->bag && r < post->ranks; r++) free(post->bag[r].data);
  free(post->bag);
  post->bag = NULL;
}

static PetscErrorCode Transmit(DH2Team *team, Delivery *delivery)
{
  DH2Post *post = delivery->post;
  const int *to = delivery->units, *from = to + team->ranks;
  char *next = post->received;
  MPI_Request *request;
  MPI_Datatype unit;
  int tag, requests = 0;

  PetscFunctionBegin;
  PetscCall(PetscCommGetNewTag(team->comm, &tag));
  PetscCall(PetscMalloc1(2 * team->ranks, &request));
  PetscCallMPI(MPI_Type_contiguous(UNIT, MPI_BYTE, &unit));
  PetscCallMPI(MPI_Type_commit(&unit));
  for (int r = 0; r < team->ranks; next += (size_t)from[r++] * UNIT)
    if (from[r]) PetscCallMPI(MPI_Irecv(next, from[r], unit, r, tag, team->comm, &request[requests++]));
  for (int r = 0; post->bag && r < team->ranks; r++)
    if (to[r]) PetscCallMPI(MPI_Isend(post->bag[r].data, to[r], unit, r, tag, team->comm, &request[requests++]));
  PetscCallMPI(MPI_Waitall(requests, request, MPI_STATUSES_IGNORE));
  PetscCallMPI(MPI_Type_free(&unit));
  PetscCall(PetscFree(request));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2PostDeliver(DH2Team *team, DH2Post *post)
{
  Delivery delivery = {.post = post};

  PetscFunctionBegin;
  DropReceived(post);
  PetscCall(PetscCalloc1(2 * team->ranks, &delivery.units));
  for (int r = 0; post->bag && r < team->ranks; r++) delivery.units[r] = (int)post->bag[r].units;
  PetscCallMPI(MPI_Alltoall(delivery.units, 1, MPI_INT, delivery.units + team->ranks, 1, MPI_INT, team->comm));
  for (int r = 0; r < team->ranks; r++) delivery.total += delivery.units[team->ranks + r];
  PetscCall(DH2TeamRunOnce(team, MakeRoom, &delivery));
  PetscCall(Transmit(team, &delivery));
  PetscCall(PetscFree(delivery.units));
  DropBags(post);
  PetscCall(DH2TeamRunOnce(team, SortLetters, &delivery));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const DH2Letter *DH2PostFind(const DH2Post *post, int key0, int *count)
{
  const int first = DH2_FIRST(i, 0, post->letters, post->letter[i].key[0] >= key0);
  *count = DH2_FIRST(i, first, post->letters, post->letter[i].key[0] > key0) - first;
  return *count ? &post->letter[first] : NULL;
}

void DH2PostClear(DH2Post *post)
{
  DropReceived(post);
  DropBags(post);
}
