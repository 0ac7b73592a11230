#include "base/exchange.h"

#include "base/search.h"

/* Messages travel in units of this size, so that MPI's int counts suffice. A message's first unit holds its
   DH2Message. */
enum { UNIT = 64 };

/* The messages for one rank, each a DH2Message and then its data. */
struct DH2SendBuffer {
  DH2_ARRAY(char[UNIT]) units;
};

/* One call of DH2ExchangeDeliver(). `total` is the sum of the units that this rank receives. */
typedef struct {
  DH2Exchange *exchange;
  int *units; /* to each rank, then from each rank */
  size_t total;
} Delivery;

static size_t Units(size_t bytes)
{
  return 1 + (bytes + UNIT - 1) / UNIT;
}

static bool Append(DH2Exchange *exchange, int ranks, int rank, const DH2Message *message)
{
  if (!exchange->buffer) {
    exchange->buffer = calloc(ranks, sizeof *exchange->buffer);
    exchange->ranks = ranks;
  }
  if (!exchange->buffer) return false;
  struct DH2SendBuffer *buffer = &exchange->buffer[rank];
  const int64_t more = (int64_t)Units(message->bytes);
  if (buffer->units.n + more > INT_MAX || !DH2_GROW(buffer->units, more)) return false;
  memcpy(buffer->units.at + buffer->units.n, message, sizeof *message);
  if (message->bytes) memcpy(buffer->units.at + buffer->units.n + 1, message->data, message->bytes);
  buffer->units.n += more;
  return true;
}

void DH2ExchangeSend(DH2Worker *w, DH2Exchange *exchange, int rank, int key0, int key1, const void *data, size_t bytes)
{
  const DH2Message message = {{key0, key1}, w->team->rank, bytes, data};
  bool sent;
#pragma omp critical(DH2Exchange)
  sent = Append(exchange, w->team->ranks, rank, &message);
  if (!sent) DH2Fail(w, PETSC_ERR_MEM, "Out of memory for the messages to rank %d", rank);
}

static int CompareMessages(const void *left, const void *right)
{
  const DH2Message *a = left, *b = right;
  for (int i = 0; i < 2; i++)
    if (a->key[i] != b->key[i]) return a->key[i] < b->key[i] ? -1 : 1;
  return a->sender - b->sender;
}

static void MakeRoom(DH2Worker *w, int item, void *ctx)
{
  Delivery *delivery = ctx;
  DH2Exchange *exchange = delivery->exchange;
  const size_t bytes = (delivery->total + 1) * UNIT;
  (void)item;
  if (w->team->ranks > 1 || !exchange->buffer) {
    exchange->received = DH2New(w, char, bytes);
    return;
  }
  /* A single rank keeps what it has sent. */
  exchange->received = DH2Resize(w, exchange->buffer->units.at, bytes);
  exchange->buffer->units.at = NULL;
  memset(exchange->received + bytes - UNIT, 0, UNIT);
}

static void SortMessages(DH2Worker *w, int item, void *ctx)
{
  Delivery *delivery = ctx;
  DH2Exchange *exchange = delivery->exchange;
  (void)item;
  for (size_t at = 0; at < delivery->total; exchange->messages++)
    at += Units(((DH2Message *)(exchange->received + at * UNIT))->bytes);
  exchange->message = DH2New(w, DH2Message, exchange->messages);
  const char *next = exchange->received;
  for (int i = 0; i < exchange->messages; i++) {
    exchange->message[i] = *(const DH2Message *)next;
    exchange->message[i].data = next + UNIT;
    next += Units(exchange->message[i].bytes) * UNIT;
  }
  qsort(exchange->message, exchange->messages, sizeof *exchange->message, CompareMessages);
}

static void DropReceived(DH2Exchange *exchange)
{
  free(exchange->received);
  free(exchange->message);
  exchange->received = NULL;
  exchange->message = NULL;
  exchange->messages = 0;
}

static void DropBuffers(DH2Exchange *exchange)
{
  for (int r = 0; exchange->buffer && r < exchange->ranks; r++) free(exchange->buffer[r].units.at);
  free(exchange->buffer);
  exchange->buffer = NULL;
}

static PetscErrorCode Transmit(DH2Team *team, Delivery *delivery)
{
  DH2Exchange *exchange = delivery->exchange;
  const int *to = delivery->units, *from = to + team->ranks;
  char *next = exchange->received;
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
  for (int r = 0; exchange->buffer && r < team->ranks; r++)
    if (to[r])
      PetscCallMPI(MPI_Isend(exchange->buffer[r].units.at, to[r], unit, r, tag, team->comm, &request[requests++]));
  PetscCallMPI(MPI_Waitall(requests, request, MPI_STATUSES_IGNORE));
  PetscCallMPI(MPI_Type_free(&unit));
  PetscCall(PetscFree(request));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ExchangeDeliver(DH2Team *team, DH2Exchange *exchange)
{
  Delivery delivery = {.exchange = exchange};

  PetscFunctionBegin;
  DropReceived(exchange);
  PetscCall(PetscCalloc1(2 * team->ranks, &delivery.units));
  for (int r = 0; exchange->buffer && r < team->ranks; r++) delivery.units[r] = (int)exchange->buffer[r].units.n;
  PetscCallMPI(MPI_Alltoall(delivery.units, 1, MPI_INT, delivery.units + team->ranks, 1, MPI_INT, team->comm));
  for (int r = 0; r < team->ranks; r++) delivery.total += delivery.units[team->ranks + r];
  PetscCall(DH2TeamRunOnce(team, MakeRoom, &delivery));
  if (team->ranks > 1) PetscCall(Transmit(team, &delivery));
  PetscCall(PetscFree(delivery.units));
  DropBuffers(exchange);
  PetscCall(DH2TeamRunOnce(team, SortMessages, &delivery));
  PetscFunctionReturn(PETSC_SUCCESS);
}

const DH2Message *DH2ExchangeFind(const DH2Exchange *exchange, int key0, int *count)
{
  const int first = DH2_FIRST(i, 0, exchange->messages, exchange->message[i].key[0] >= key0);
  *count = DH2_FIRST(i, first, exchange->messages, exchange->message[i].key[0] > key0) - first;
  return *count ? &exchange->message[first] : NULL;
}

void DH2ExchangeClear(DH2Exchange *exchange)
{
  DropReceived(exchange);
  DropBuffers(exchange);
}
