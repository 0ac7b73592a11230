/* Where no rule is good enough, one integrates only the bounded rest of the kernel, and laplace.h its static part. */
#include "elements/quadrature/pairs.h"

#include "elements/quadrature/memo.h"

enum { NO_RULE = DH2_MAX_LADDER, STEP_FOR_THE_REST = 2 };

/* The pairs that wait for one rule. The queue allocates it for the first of them, and frees it when it is finished. */
typedef struct DH2WaitingPairs {
  DH2PairBatch batch;
  DH2PairTicket ticket[DH2_PAIRS];
  /* Only without a rule. */
  const DH2Panel *panel[DH2_PAIRS][2];
  uint32_t name[DH2_PAIRS][2];
  int order[DH2_PAIRS][2][3];
} Waiting;

static void AddStaticPart(const DH2Integrator *quadrature, const Waiting *waiting, DH2PairMeans *means)
{
  const DH2PairBatch *batch = &waiting->batch;
  for (int i = 0; i < batch->count; i++) {
    const DH2LaplaceMoments exact =
        DH2MemoIntegrate(quadrature, waiting->panel[i], waiting->name[i], batch->layers > 1);
    const int(*order)[3] = waiting->order[i];
    for (int layer = 0; layer < batch->layers; layer++)
      for (int a = 0; a < 3; a++)
        for (int b = 0; b < 3; b++)
          means->mean[layer][0][batch->shapes == 3 ? 3 * a + b : 0][i] += exact.mean[layer][order[0][a]][order[1][b]];
  }
}

static void RepeatFirstLane(DH2PairBatch *batch)
{
  double *lanes = (double *)&batch->lanes;
  for (size_t field = 0; field < sizeof batch->lanes / sizeof *lanes; field += DH2_PAIRS)
    for (int i = batch->count; i < DH2_PAIRS; i++) lanes[field + i] = lanes[field];
}

static void Integrate(const DH2PairQueue *queue, DH2Contact contact, int step)
{
  const DH2Integrator *quadrature = queue->quadrature;
  const DH2QuadratureKernels *kernels = quadrature->kernels;
  const int used = step == NO_RULE ? PetscMin(STEP_FOR_THE_REST, quadrature->rules.steps[contact] - 1) : step;
  const DH2PairRule *rule = &quadrature->rules.ladder[contact][used];
  Waiting *waiting = queue->waiting[contact][step];
  DH2PairBatch *batch = &waiting->batch;
  DH2PairResults results;
  DH2PairMeans means;
  if (batch->count < DH2_PAIRS) RepeatFirstLane(batch);
  const bool roughly = rule->single && !queue->damped;
  (roughly ? kernels->pair_means_roughly : kernels->pair_means)(rule, batch, &means);
  if (step == NO_RULE) AddStaticPart(quadrature, waiting, &means);
  kernels->pair_integrals(batch, &means, results.integral);
  results.count = batch->count;
  results.contact = contact;
  results.ticket = waiting->ticket;
  queue->deliver(&results, queue->ctx);
  batch->count = 0;
}

static Waiting *WaitingFor(DH2PairQueue *queue, DH2Contact contact, int step)
{
  Waiting **waiting = &queue->waiting[contact][step];
  if (*waiting) return *waiting;
  *waiting = aligned_alloc(_Alignof(Waiting), sizeof(Waiting));
  if (!*waiting) return NULL;
  (*waiting)->batch.count = 0;
  (*waiting)->batch.shapes = queue->quadrature->shapes;
  (*waiting)->batch.layers = queue->derivatives && contact != DH2_SAME ? DH2_LAYERS : 1;
  (*waiting)->batch.without_static = step == NO_RULE;
  return *waiting;
}

static inline void SetLane(DH2PairLanes *restrict lanes, int i, PetscScalar wavenumber, const DH2Element *const e[2],
                           const DH2AlignedPair *pair)
{
  const DH2Point *x = pair->corner[0], *y = pair->corner[1];
#pragma GCC unroll 3
  for (int c = 0; c < 3; c++) {
    lanes->offset[c][i] = x[0].x[c];
    lanes->edge[0][c][i] = x[1].x[c] - x[0].x[c];
    lanes->edge[1][c][i] = x[2].x[c] - x[0].x[c];
    lanes->edge[2][c][i] = -y[1].x[c];
    lanes->edge[3][c][i] = -y[2].x[c];
    lanes->normal[0][c][i] = e[0]->panel->normal.x[c];
    lanes->normal[1][c][i] = e[1]->panel->normal.x[c];
  }
#pragma GCC unroll 4
  for (int k = 0; k < 4; k++) {
    const int way = k / 2, side = k % 2;
    lanes->value[way][side][0][i] = creal(e[side]->trace[way].value);
    lanes->value[way][side][1][i] = cimag(e[side]->trace[way].value);
    lanes->derivative[way][side][i] = e[side]->trace[way].derivative;
  }
  lanes->wavenumber[0][i] = creal(wavenumber);
  lanes->wavenumber[1][i] = cimag(wavenumber);
  lanes->areas[i] = e[0]->panel->area * e[1]->panel->area;
  lanes->orientation[i] = pair->orientation;
}

static inline void SetTicket(DH2PairTicket *ticket, int shapes, int swapped, const DH2AlignedPair *pair,
                             const PetscInt tag[2])
{
  *ticket = (DH2PairTicket){.tag = {tag[0], tag[1]}};
  if (shapes == 1) return;
#pragma GCC unroll 3
  for (int k = 0; k < 3; k++) {
    ticket->place[swapped][pair->order[0][k]] = (unsigned char)(3 * k);
    ticket->place[!swapped][pair->order[1][k]] = (unsigned char)k;
  }
}

void DH2PairQueueAdd(DH2PairQueue *queue, PetscScalar wavenumber, const DH2Element *t, const DH2Element *s,
                     const PetscInt tag[2])
{
  const DH2RuleSet *rules = &queue->quadrature->rules;
  /* One order for each two panels gives all operators the same errors, so that their differences stay accurate. */
  const int swapped = t->name > s->name;
  const DH2Element *const given[2] = {t, s}, *const e[2] = {given[swapped], given[!swapped]};
  DH2AlignedPair pair;
  DH2AlignPair(e[0], e[1], &pair);
  const DH2Contact contact = (DH2Contact)pair.shared;
  const DH2PairRule *rule =
      DH2ChoosePairRule(rules, e[0]->panel, e[1]->panel, &pair, queue->derivatives && contact != DH2_SAME);
  const int step = rule ? (int)(rule - rules->ladder[contact]) : NO_RULE;
  Waiting *waiting = WaitingFor(queue, contact, step);
  if (!waiting) {
    queue->out_of_memory = true;
    return;
  }
  const int i = waiting->batch.count++;
  SetLane(&waiting->batch.lanes, i, wavenumber, e, &pair);
  SetTicket(&waiting->ticket[i], waiting->batch.shapes, swapped, &pair, tag);
  if (!rule) {
    for (int side = 0; side < 2; side++) {
      waiting->panel[i][side] = e[side]->panel;
      waiting->name[i][side] = e[side]->name;
    }
    memcpy(waiting->order[i], pair.order, sizeof pair.order);
  }
  if (waiting->batch.count == DH2_PAIRS) Integrate(queue, contact, step);
}

bool DH2PairQueueFinish(DH2PairQueue *queue)
{
  for (DH2Contact contact = DH2_APART; contact <= DH2_SAME; contact++)
    for (int step = 0; step <= NO_RULE; step++) {
      Waiting **waiting = &queue->waiting[contact][step];
      if (*waiting && (*waiting)->batch.count) Integrate(queue, contact, step);
      free(*waiting);
      *waiting = NULL;
    }
  return !queue->out_of_memory;
}
