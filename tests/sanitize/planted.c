/* Commits the fault that its argument names, for planted.sh. */
#include "base/team.h"

static const char *fault;
static void *volatile kept;
static volatile int eight = 8;

static bool Planted(const char name[])
{
  return !strcmp(fault, name);
}

/* The first task finds no stack yet, and the second one does. */
static void UseScratch(DH2Worker *w, int item, void *ctx)
{
  const size_t mark = w->used;
  volatile double *a = DH2Scratch(w, double, eight);
  (void)ctx;
  DH2Zeros(w, double, eight);
  a[eight - !Planted(item ? "stacked-scratch" : "first-scratch")] = 1;
  DH2Release(w, mark);
  if (item && Planted("released-scratch")) a[0] = 1;
}

int main(int argc, char **argv)
{
  DH2Team team;
  Vec x;

  fault = argc > 1 ? argv[1] : "";
  PetscCall(PetscInitialize(&argc, &argv, NULL, NULL));
  PetscCall(DH2TeamCreate(PETSC_COMM_WORLD, &team));
  team.threads = 1;
  PetscCall(DH2TeamRun(&team, 0, 2, UseScratch, NULL));
  DH2TeamDestroy(&team);

  /* A pointer left in a register could hide a single leak. */
  for (int i = 0; i < eight; i++) {
    kept = malloc(eight);
    ((volatile char *)kept)[eight - !Planted("heap")] = 1;
    if (!Planted("lost")) free(kept);
  }
  eight += Planted("integer") ? INT_MAX : 0;
  PetscCall(VecCreateSeq(PETSC_COMM_SELF, 1, &x));
  if (!Planted("undestroyed")) PetscCall(VecDestroy(&x));
  PetscCall(PetscFinalize());
  return 0;
}
