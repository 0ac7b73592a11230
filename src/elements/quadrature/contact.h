/* How two triangles meet, and which rule they need. */
#pragma once

#include "elements/quadrature/rules.h"
#include "mesh/panel.h"
#include <petscdh2bem.h>

/* One triangle of a pair. It borrows the panel and the vertices from a space. */
typedef struct {
  const DH2Panel *panel;
  const PetscInt *vertex; /* the mesh's numbers of the corners */
  DH2Trace trace[2];      /* for each of the two ways in which a pair is integrated */
  uint32_t name;          /* of the panel, for memo.h and to order a pair */
} DH2Element;

/* Two triangles t and s with the shared corners first, in the same order. */
typedef struct {
  int shared, order[2][3]; /* order[side][k] is the panel's corner that comes k-th */
  int orientation;         /* -1 if just one of them has been turned over */
  DH2Point corner[2][3];   /* from the first corner of s */
} DH2AlignedPair;

void DH2AlignPair(const DH2Element *t, const DH2Element *s, DH2AlignedPair *pair);

/* The cheapest accurate rule for G, or with `derivative` for its normal derivatives too. NULL if there is none. */
const DH2PairRule *DH2ChoosePairRule(const DH2RuleSet *rules, const DH2Panel *t, const DH2Panel *s,
                                     const DH2AlignedPair *pair, bool derivative);
