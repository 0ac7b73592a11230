/* The integrals of the static kernel 1/r over two triangles of any shape and at any distance. */
#pragma once

#include "elements/quadrature/kernels.h"
#include "mesh/panel.h"

/* Means over x in t and y in s, with the hat functions of corner a of t and corner b of s, of 1/r and of its
   derivatives along the normals at y and at x. */
typedef struct {
  double mean[DH2_LAYERS][3][3];
} DH2LaplaceMoments;

/* Without `derivatives`, those come out as zero. */
DH2LaplaceMoments DH2LaplaceIntegrate(const DH2Integrator *quadrature, const DH2Panel *t, const DH2Panel *s,
                                      PetscBool derivatives);

/* The triangle for the closed-form potentials, whose points are then taken from its first corner. */
DH2SourcePanel DH2SourcePanelOf(const DH2Panel *panel, DH2Point direction);
