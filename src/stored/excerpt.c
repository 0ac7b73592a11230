/* Finding the blocks and bases that some entries need, and copying them from the ranks that own them. */
#include "stored/excerpt.h"

#include <petscsf.h>

/* Calls `visit` for each node that holds some of the selection, with that part. */
typedef void NodeVisitFn(DH2Worker *w, int node, DH2Selection part, void *ctx);

static void ForNodesIn(DH2Worker *w, const DH2Side *side, DH2Selection selection, NodeVisitFn *visit, void *ctx)
{
  const DH2Node *node = side->node;
  for (int first = 0, end; selection.count && first < side->nodes; first = end) {
    const PetscInt *next = selection.position, *last = next + selection.count - 1;
    end = DH2StageStart(side, node[first].stage + 1);
    for (int i = first; next <= last; i++) {
      i = DH2_FIRST(k, i, end, node[k].begin + node[k].span > *next);
      if (i == end) break;
      const DH2Selection part = DH2SelectionIn(selection, &node[i]);
      if (part.count) visit(w, i, part, ctx);
      next = part.position;
    }
  }
}

/* The arguments of DH2ForBlocksIn(), while it goes through the nodes that hold the window's rows. */
typedef struct {
  const DH2Excerpt *excerpt;
  DH2Selection columns;
  DH2BlockVisitFn *visit;
  void *ctx;
} BlockSearch;

static void VisitBlocksOfNode(DH2Worker *w, int node, DH2Selection rows, void *ctx)
{
  const BlockSearch *search = ctx;
  const DH2Excerpt *excerpt = search->excerpt;
  const PetscInt first = search->columns.position[0], last = search->columns.position[search->columns.count - 1];
  for (int i = excerpt->ends.start[node]; i < excerpt->ends.start[node + 1]; i++) {
    const int block = excerpt->ends.item[i] / 2, row_end = excerpt->ends.item[i] % 2;
    const DH2Node *s = &excerpt->A->side[1]->node[excerpt->block[block].end[!row_end]];
    if (s->begin > last || s->begin + s->span <= first) continue;
    const DH2Selection columns = DH2SelectionIn(search->columns, s);
    if (columns.count) search->visit(w, block, row_end, (DH2Window){{rows, columns}}, search->ctx);
  }
}

void DH2ForBlocksIn(DH2Worker *w, const DH2Excerpt *excerpt, DH2Window window, DH2BlockVisitFn *visit, void *ctx)
{
  if (window.side[1].count)
    ForNodesIn(w, excerpt->A->side[0], window.side[0], VisitBlocksOfNode,
               &(BlockSearch){excerpt, window.side[1], visit, ctx});
}

/* Blocks that are zero are left out. */
static void ListEnds(DH2Worker *w, DH2Excerpt *excerpt)
{
  const DH2Matrix *A = excerpt->A;
  int *key = DH2Scratch(w, int, 2 * excerpt->blocks);
  for (int i = 0; i < 2 * excerpt->blocks; i++) {
    const DH2Block *block = &excerpt->block[i / 2];
    key[i] = block->blob.bytes && (A->symmetric || i % 2 == 0) ? block->end[i % 2] : -1;
  }
  excerpt->ends.start = DH2Resize(w, excerpt->ends.start, (A->side[0]->nodes + 2) * sizeof(int));
  excerpt->ends.item = DH2Resize(w, excerpt->ends.item, (size_t)(1 + A->symmetric) * excerpt->blocks * sizeof(int));
  DH2Group(A->side[0]->nodes, 2 * excerpt->blocks, key, excerpt->ends);
}

/* Two rounds of questions and answers: the blocks in the windows, and then the bases below those blocks. */
typedef struct {
  DH2Excerpt *excerpt;
  int windows;
  const DH2Window *window;
  DH2Exchange questions;
  bool *marked[2]; /* of the current task: ranks, blocks, or the nodes of both sides */
  int rank;        /* that is being answered */
} Fetch;

static void KeepOwnData(DH2Worker *w, int item, void *ctx)
{
  DH2Excerpt *excerpt = ((Fetch *)ctx)->excerpt;
  const DH2Matrix *A = excerpt->A;
  (void)item;
  excerpt->blocks = A->blocks;
  excerpt->block = DH2Resize(w, excerpt->block, A->blocks * sizeof *A->block);
  if (A->blocks) memcpy(excerpt->block, A->block, A->blocks * sizeof *A->block);
  for (int e = 0; e < DH2MatrixSides(A); e++) {
    const size_t bytes = A->side[e]->nodes * sizeof(DH2Blob);
    excerpt->basis[e] = memcpy(DH2Resize(w, excerpt->basis[e], bytes), A->basis[e], bytes);
  }
  excerpt->basis[1] = excerpt->basis[!A->symmetric];
  ListEnds(w, excerpt);
}

static void MarkOwner(DH2Worker *w, int node, DH2Selection part, void *ctx)
{
  const Fetch *fetch = ctx;
  const DH2Matrix *A = fetch->excerpt->A;
  (void)w, (void)part;
  fetch->marked[0][DH2Owner(&A->side[A->owning_side]->node[node], A->ranks)] = true;
}

/* A question holds one position for each leaf of the window, the rows' first. Its second key is their number. */
static void AskForBlocks(DH2Worker *w, int item, void *ctx)
{
  Fetch *fetch = ctx;
  const DH2Matrix *A = fetch->excerpt->A;
  (void)item;
  for (const DH2Window *window = fetch->window; window < fetch->window + fetch->windows; window++) {
    const size_t mark = w->used;
    PetscInt *leaf = DH2Scratch(w, PetscInt, A->side[0]->leaves + A->side[1]->leaves);
    int count = 0, rows = 0;
    fetch->marked[0] = DH2Zeros(w, bool, A->ranks);
    for (int e = 0; e < 2; e++) {
      const DH2Selection s = window->side[e];
      rows = count;
      for (int k = 0; k < s.count;
           k += DH2SelectionIn(s, &A->side[e]->node[DH2LeafAt(A->side[e], s.position[k])]).count)
        leaf[count++] = s.position[k];
      if (A->symmetric || e == A->owning_side) ForNodesIn(w, A->side[e], s, MarkOwner, fetch);
    }
    for (int rank = 0; rank < A->ranks; rank++)
      if (fetch->marked[0][rank] && rank != A->rank)
        DH2ExchangeSend(w, &fetch->questions, rank, A->rank, rows, leaf, count * sizeof *leaf);
    DH2Release(w, mark);
  }
}

/* The answer is the DH2Block, and its data behind it. */
static void SendBlock(DH2Worker *w, int block, int row_end, DH2Window part, void *ctx)
{
  const Fetch *fetch = ctx;
  const DH2Block *b = &fetch->excerpt->block[block];
  const size_t mark = w->used;
  (void)row_end, (void)part;
  if (fetch->marked[0][block]) return;
  fetch->marked[0][block] = true;
  DH2Block *copy = DH2ScratchBytes(w, sizeof *b + b->blob.bytes);
  *copy = *b;
  memcpy(copy + 1, b->blob.data, b->blob.bytes);
  DH2ExchangeSend(w, &fetch->excerpt->copied_blocks, fetch->rank, fetch->excerpt->A->rank, block, copy,
                  sizeof *b + b->blob.bytes);
  DH2Release(w, mark);
}

static void AnswerWithBlocks(DH2Worker *w, int rank, void *ctx)
{
  Fetch fetch = *(Fetch *)ctx;
  int count;
  const DH2Message *question = DH2ExchangeFind(&fetch.questions, rank, &count);
  fetch.rank = rank;
  fetch.marked[0] = DH2Zeros(w, bool, count ? fetch.excerpt->blocks : 0);
  for (int i = 0; i < count; i++) {
    const PetscInt *leaf = question[i].data;
    const int rows = question[i].key[1], columns = (int)(question[i].bytes / sizeof *leaf) - rows;
    DH2ForBlocksIn(w, fetch.excerpt, (DH2Window){{{rows, leaf}, {columns, leaf + rows}}}, SendBlock, &fetch);
  }
}

static void AskForBasis(DH2Worker *w, Fetch *fetch, int e, int node, DH2Selection selection)
{
  const DH2Matrix *A = fetch->excerpt->A;
  const DH2Node *t = &A->side[e]->node[node];
  selection = DH2SelectionIn(selection, t);
  if (!t->stage || !t->size || !selection.count) return;
  if (!DH2Owns(A, e, node) && !fetch->marked[e][node])
    DH2ExchangeSend(w, &fetch->questions, DH2Owner(t, A->ranks), node, e, NULL, 0);
  fetch->marked[e][node] = true;
  for (int k = 0; k < 2 && t->child[k] >= 0; k++) AskForBasis(w, fetch, e, t->child[k], selection);
}

static void AskForBasesOfBlock(DH2Worker *w, int block, int row_end, DH2Window part, void *ctx)
{
  Fetch *fetch = ctx;
  for (int e = 0; e < 2; e++)
    AskForBasis(w, fetch, fetch->excerpt->A->symmetric ? 0 : e, fetch->excerpt->block[block].end[e != row_end],
                part.side[e]);
}

static void KeepBlocksAndAskForBases(DH2Worker *w, int item, void *ctx)
{
  Fetch *fetch = ctx;
  DH2Excerpt *excerpt = fetch->excerpt;
  const DH2Exchange *exchange = &excerpt->copied_blocks;
  (void)item;
  excerpt->block = DH2Resize(w, excerpt->block, ((size_t)excerpt->blocks + exchange->messages) * sizeof(DH2Block));
  for (int i = 0; i < exchange->messages; i++) {
    DH2Block *copy = (DH2Block *)exchange->message[i].data;
    copy->blob.data = (uint8_t *)(copy + 1);
    excerpt->block[excerpt->blocks++] = *copy;
  }
  ListEnds(w, excerpt);
  for (int e = 0; e < 2; e++) fetch->marked[e] = DH2Zeros(w, bool, excerpt->A->side[e]->nodes);
  for (int i = 0; i < fetch->windows; i++) DH2ForBlocksIn(w, excerpt, fetch->window[i], AskForBasesOfBlock, fetch);
}

static void AnswerWithBases(DH2Worker *w, int item, void *ctx)
{
  Fetch *fetch = ctx;
  (void)item;
  for (int i = 0; i < fetch->questions.messages; i++) {
    const DH2Message *question = &fetch->questions.message[i];
    const DH2Blob *blob = &fetch->excerpt->basis[question->key[1]][question->key[0]];
    DH2ExchangeSend(w, &fetch->excerpt->copied_bases, question->sender, question->key[0], question->key[1], blob->data,
                    blob->bytes);
  }
}

/* Also lists the indices that are both a row and a column of some window. */
static void KeepBases(DH2Worker *w, int item, void *ctx)
{
  const Fetch *fetch = ctx;
  DH2Excerpt *excerpt = fetch->excerpt;
  const DH2Matrix *A = excerpt->A;
  (void)item;
  for (int i = 0; i < excerpt->copied_bases.messages; i++) {
    const DH2Message *answer = &excerpt->copied_bases.message[i];
    excerpt->basis[answer->key[1]][answer->key[0]] = (DH2Blob){(uint8_t *)answer->data, answer->bytes};
  }
  if (!A->diagonal) return;
  bool *needed = DH2Zeros(w, bool, A->side[0]->n);
  PetscInt count = 0;
  for (const DH2Window *window = fetch->window; window < fetch->window + fetch->windows; window++)
    for (int k = 0; k < window->side[0].count; k++) {
      const PetscInt index = A->side[0]->index[window->side[0].position[k]];
      if (needed[index]) continue;
      needed[index] =
          DH2SelectionIn(window->side[1], &(DH2Node){.begin = excerpt->position[1][index], .span = 1}).count;
      count += needed[index];
    }
  excerpt->diagonal_index = DH2Resize(w, excerpt->diagonal_index, count * sizeof(PetscInt));
  excerpt->diagonal = DH2Resize(w, excerpt->diagonal, count * sizeof(PetscScalar));
  excerpt->diagonals = 0;
  for (PetscInt index = 0; index < A->side[0]->n; index++)
    if (needed[index]) excerpt->diagonal_index[excerpt->diagonals++] = index;
}

static PetscErrorCode CopyFromOtherRanks(DH2Team *team, Fetch *fetch)
{
  DH2Excerpt *excerpt = fetch->excerpt;
  const DH2Matrix *A = excerpt->A;
  PetscSF sf;

  PetscFunctionBegin;
  PetscCall(DH2TeamRunOnce(team, AskForBlocks, fetch));
  PetscCall(DH2ExchangeDeliver(team, &fetch->questions));
  PetscCall(DH2TeamRun(team, 0, team->ranks, AnswerWithBlocks, fetch));
  PetscCall(DH2ExchangeDeliver(team, &excerpt->copied_blocks));
  PetscCall(DH2TeamRunOnce(team, KeepBlocksAndAskForBases, fetch));
  PetscCall(DH2ExchangeDeliver(team, &fetch->questions));
  PetscCall(DH2TeamRunOnce(team, AnswerWithBases, fetch));
  PetscCall(DH2ExchangeDeliver(team, &excerpt->copied_bases));
  PetscCall(DH2TeamRunOnce(team, KeepBases, fetch));
  if (!A->diagonal) PetscFunctionReturn(PETSC_SUCCESS);
  PetscCall(PetscSFCreate(A->comm, &sf));
  PetscCall(
      PetscSFSetGraphLayout(sf, A->layout[0], excerpt->diagonals, NULL, PETSC_OWN_POINTER, excerpt->diagonal_index));
  PetscCall(PetscSFBcastBegin(sf, MPIU_SCALAR, A->diagonal, excerpt->diagonal, MPI_REPLACE));
  PetscCall(PetscSFBcastEnd(sf, MPIU_SCALAR, A->diagonal, excerpt->diagonal, MPI_REPLACE));
  PetscCall(PetscSFDestroy(&sf));
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ExcerptFetch(DH2Team *team, DH2Excerpt *excerpt, int count, const DH2Window windows[])
{
  Fetch fetch = {.excerpt = excerpt, .windows = count, .window = windows};

  PetscFunctionBegin;
  DH2ExchangeClear(&excerpt->copied_blocks);
  DH2ExchangeClear(&excerpt->copied_bases);
  PetscCall(DH2TeamRunOnce(team, KeepOwnData, &fetch));
  const PetscErrorCode code = team->ranks > 1 ? CopyFromOtherRanks(team, &fetch) : PETSC_SUCCESS;
  DH2ExchangeClear(&fetch.questions);
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

/* The caller's submatrices as windows, while an excerpt is made for them. */
typedef struct {
  DH2Excerpt *excerpt;
  int count;
  const DH2Submatrix *part;
  DH2Window *window;
} ExcerptRequest;

static void FindPositions(DH2Worker *w, int item, void *ctx)
{
  ExcerptRequest *request = ctx;
  DH2Excerpt *excerpt = request->excerpt;
  const DH2Matrix *A = excerpt->A;
  (void)item;
  for (int e = 0; e < DH2MatrixSides(A); e++) {
    excerpt->position[e] = DH2New(w, PetscInt, A->side[e]->n);
    for (PetscInt p = 0; p < A->side[e]->n; p++) excerpt->position[e][A->side[e]->index[p]] = p;
  }
  excerpt->position[1] = excerpt->position[!A->symmetric];
  request->window = DH2New(w, DH2Window, request->count);
  for (int i = 0; i < 2 * request->count; i++) {
    const DH2Submatrix *part = &request->part[i / 2];
    const int e = i % 2;
    PetscInt *position = DH2New(w, PetscInt, part->count[e]);
    request->window[i / 2].side[e].position = position;
    for (PetscInt k = 0; k < part->count[e]; k++) position[k] = DH2PositionIn(w, excerpt, part, e, k);
    request->window[i / 2].side[e].count = (int)DH2SortDistinct(part->count[e], position);
  }
}

PetscErrorCode DH2ExcerptCreate(DH2Matrix *A, PetscInt count, const DH2Submatrix parts[], DH2Excerpt **excerpt)
{
  DH2Team team;

  PetscFunctionBegin;
  PetscCall(DH2TeamCreate(A->comm, &team));
  PetscCall(PetscNew(excerpt));
  (*excerpt)->A = A;
  (*excerpt)->threads = team.threads;
  A->references++;
  ExcerptRequest request = {*excerpt, A->ranks > 1 ? (int)count : 0, parts, NULL};
  PetscErrorCode code = DH2TeamRunOnce(&team, FindPositions, &request);
  if (!code) code = DH2ExcerptFetch(&team, *excerpt, request.count, request.window);
  for (int i = 0; request.window && i < 2 * request.count; i++)
    free((void *)request.window[i / 2].side[i % 2].position);
  free(request.window);
  DH2TeamDestroy(&team);
  if (code) PetscCall(DH2ExcerptDestroy(excerpt));
  PetscCall(code);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode DH2ExcerptDestroy(DH2Excerpt **excerpt)
{
  DH2Excerpt *x = *excerpt;

  PetscFunctionBegin;
  if (!x) PetscFunctionReturn(PETSC_SUCCESS);
  for (int e = 0; e < DH2MatrixSides(x->A); e++) {
    free(x->position[e]);
    free(x->basis[e]);
  }
  void *const arrays[] = {x->block, x->ends.start, x->ends.item, x->diagonal_index, x->diagonal};
  for (size_t i = 0; i < sizeof arrays / sizeof *arrays; i++) free(arrays[i]);
  DH2ExchangeClear(&x->copied_blocks);
  DH2ExchangeClear(&x->copied_bases);
  PetscCall(DH2MatrixRelease(&x->A));
  PetscCall(PetscFree(*excerpt));
  PetscFunctionReturn(PETSC_SUCCESS);
}

size_t DH2ExcerptBytes(const DH2Excerpt *excerpt)
{
  const DH2Matrix *A = excerpt->A;
  const DH2Exchange *copies[] = {&excerpt->copied_blocks, &excerpt->copied_bases};
  size_t bytes = sizeof *excerpt + excerpt->blocks * (sizeof(DH2Block) + 2 * sizeof(int)) +
                 excerpt->diagonals * (sizeof(PetscInt) + sizeof(PetscScalar));
  for (int e = 0; e < DH2MatrixSides(A); e++)
    bytes += A->side[e]->n * sizeof(PetscInt) + A->side[e]->nodes * (sizeof(DH2Blob) + sizeof(int));
  for (int k = 0; k < 2; k++)
    for (int i = 0; i < copies[k]->messages; i++) bytes += copies[k]->message[i].bytes + 2 * sizeof(DH2Message);
  return bytes;
}
