#include "compress/interpolation/grid.h"

static PetscScalar Phase(double angle)
{
  return PetscCMPLX(cos(angle), sin(angle));
}

DH2Grid DH2GridCreate(const DH2Box *box, const int count[3], const double wave[3])
{
  DH2Grid grid = {.box = box, .size = count[0] * count[1] * count[2]};
  for (int d = 0; d < 3; d++) {
    const int m = grid.axis[d].count = count[d];
    double *node = grid.axis[d].node;
    grid.axis[d].wave = DH2Dot(wave, box->axis[d]);
    for (int j = 0; j < m; j++) node[j] = sin(M_PI * (2 * j + 1 - m) / (2 * m));
    for (int j = 0; j < m; j++) {
      double product = 1;
      for (int i = 0; i < m; i++) product *= i == j ? 1 : node[j] - node[i];
      grid.axis[d].factor[j] = Phase(-grid.axis[d].wave * box->half[d] * node[j]) / product;
    }
  }
  return grid;
}

void DH2GridNodes(const DH2Grid *grid, const double origin[3], double (*x)[3])
{
  const DH2Box *box = grid->box;
  for (int nu = 0; nu < grid->size; nu++) {
    double local[3];
    for (int d = 0, rest = nu; d < 3; rest /= grid->axis[d++].count)
      local[d] = box->half[d] * grid->axis[d].node[rest % grid->axis[d].count];
    DH2BoxOffset(box, local, x[nu]);
    for (int k = 0; k < 3; k++) x[nu][k] += box->center[k] - origin[k];
  }
}

/* The factors of phi along one axis at the coordinate u, and their derivatives times `slope`. */
static void AlongAxis(const DH2Grid *grid, int d, double u, double slope, PetscScalar f[], PetscScalar df[])
{
  const int m = grid->axis[d].count;
  const double inverse = m > 1 ? 1 / grid->box->half[d] : 0, wave = grid->axis[d].wave, *node = grid->axis[d].node;
  const PetscScalar phase = Phase(wave * u);
  for (int j = 0; j < m; j++) {
    double p = 1, dp = 0;
    for (int i = 0; i < m; i++)
      if (i != j) {
        dp = dp * (u * inverse - node[i]) + p;
        p *= u * inverse - node[i];
      }
    const PetscScalar factor = phase * grid->axis[d].factor[j];
    f[j] = p * factor;
    df[j] = slope * PetscCMPLX(dp * inverse, wave * p) * factor;
  }
}

void DH2GridAdd(const DH2Grid *grid, const double offset[3], PetscScalar value, const double gradient[3],
                PetscScalar out[])
{
  PetscScalar f[3][DH2_MAX_ORDER], df[3][DH2_MAX_ORDER];
  for (int d = 0; d < 3; d++)
    AlongAxis(grid, d, DH2Dot(offset, grid->box->axis[d]), DH2Dot(gradient, grid->box->axis[d]), f[d], df[d]);
  for (int k = 0; k < grid->axis[2].count; k++)
    for (int j = 0; j < grid->axis[1].count; j++) {
      const PetscScalar both = f[1][j] * f[2][k], all = value * both + df[1][j] * f[2][k] + f[1][j] * df[2][k];
      for (int i = 0; i < grid->axis[0].count; i++) *out++ += all * f[0][i] + both * df[0][i];
    }
}
