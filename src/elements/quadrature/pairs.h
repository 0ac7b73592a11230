/* The kernel's integrals over pairs of triangles that are too near for the far rule. A pair waits in a queue until
   enough others with the same rule fill the vector lanes; its result does not depend on them. No PETSc call is made. */
#pragma once

#include "elements/quadrature/contact.h"
#include "elements/quadrature/kernels.h"

/* What finds a pair's integrals again, after its triangles have been swapped and their corners aligned. */
typedef struct {
  PetscInt tag[2];           /* as given with the pair */
  unsigned char place[2][3]; /* of each triangle's shape functions among the integrals */
} DH2PairTicket;

/* The integrals of `count` pairs with one contact, to be read by DH2PairIntegral(). They last for one DH2PairsFn. */
typedef struct {
  int count;
  DH2Contact contact;
  const DH2PairTicket *ticket;
  PetscScalar integral[2][9][DH2_PAIRS];
} DH2PairResults;

/* The integral over t and s of the kernel (without the 4 pi) with the traces of one way, times shape functions a of t
   and b of s. The hypersingular part is integrated by parts, which is right only in sums over whole hat functions. */
static inline PetscScalar *DH2PairIntegral(DH2PairResults *results, int pair, int way, int a, int b)
{
  const DH2PairTicket *ticket = &results->ticket[pair];
  return &results->integral[way][ticket->place[0][a] + ticket->place[1][b]][pair];
}

/* Takes some results, in no particular order. It may overwrite them. */
typedef void DH2PairsFn(DH2PairResults *results, void *ctx);

/* For one thread. The caller sets the first five members, and must end with DH2PairQueueFinish(). */
typedef struct {
  const DH2Integrator *quadrature;
  bool derivatives; /* whether any trace has one */
  bool damped;      /* whether any wave number is complex */
  DH2PairsFn *deliver;
  void *ctx;

  /* These start as zero. The last step of each ladder is for the pairs that no rule is good enough for. */
  struct DH2WaitingPairs *waiting[DH2_POINT][DH2_MAX_LADDER + 1];
  bool out_of_memory;
} DH2PairQueue;

/* The elements' panels must live until the queue is finished. */
void DH2PairQueueAdd(DH2PairQueue *queue, PetscScalar wavenumber, const DH2Element *t, const DH2Element *s,
                     const PetscInt tag[2]);

/* Delivers what still waits, and frees the memory. Returns false if that has run out, so that pairs were lost. */
bool DH2PairQueueFinish(DH2PairQueue *queue);
