#include "study/tally.h"

PetscErrorCode TallyBatch(const Solution *solution, Tally *tally)
{
  PetscInt iterations, corrections;
  PetscReal residual;
  PetscFunctionBegin;
  PetscCall(DH2ScatteringGetConvergence(solution->scattering, &iterations, &residual));
  PetscCall(DH2ScatteringGetSensitivity(solution->scattering, NULL, &corrections, NULL));
  tally->iterations = PetscMax(tally->iterations, iterations);
  tally->corrections = PetscMax(tally->corrections, corrections);
  tally->residual = fmax(tally->residual, residual);
  if (solution->request->checks_energy)
    PetscCall(DH2AddBalances(solution->scattering, solution->densities, solution->waves, &tally->balances));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReportSolve(const Solution *solution, const Tally *tally, Report *report)
{
  const PetscInt nwaves = (PetscInt)solution->request->waves.n;
  PCType type;
  PC pc;
  PetscFunctionBegin;
  PetscCall(DH2ScatteringGetPreconditioner(solution->scattering, &pc));
  PetscCall(PCGetType(pc, &type));
  PetscCall(Say(solution->model->console,
                "solve    %" PetscInt_FMT " wave%s, %" PetscInt_FMT
                " iterations, residual %.1e, %.2f s, preconditioner %s\n",
                nwaves, nwaves > 1 ? "s" : "", tally->iterations, tally->residual, tally->seconds, type));
  ReportAdd(report, "factorised", !strcmp(type, PCDH2) || !strcmp(type, PCLU) || !strcmp(type, PCCHOLESKY));
  ReportAdd(report, "waves", nwaves);
  ReportAdd(report, "iterations", tally->iterations);
  ReportAdd(report, "residual", tally->residual);
  ReportAdd(report, "solve_seconds", tally->seconds);
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReportCorrection(const Solution *solution, PetscInt steps, Report *report)
{
  PetscReal sensitivity;
  PetscFunctionBegin;
  PetscCall(DH2ScatteringGetSensitivity(solution->scattering, &sensitivity, NULL, NULL));
  if (sensitivity > 0) ReportAdd(report, "sensitivity", sensitivity);
  ReportAdd(report, "correction_steps", steps);
  if (steps)
    PetscCall(Say(solution->model->console, "         sensitivity %.2g, corrected in %" PetscInt_FMT " steps\n",
                  sensitivity, steps));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode ReportEnergy(const Solution *solution, const Tally *tally, Report *report, double *watts)
{
  const double omega = creal(solution->wavenumber) * solution->model->sound_speed;
  const double defect = tally->balances.defect;
  PetscReal density;
  PetscFunctionBegin;
  if (isnan(defect)) {
    PetscCall(Say(solution->model->console, "energy   not checked: %s\n",
                  omega == 0                         ? "no wave travels"
                  : cimag(solution->wavenumber) != 0 ? "the fluid absorbs"
                                                     : "the bodies are too many wavelengths apart"));
    PetscFunctionReturn(PETSC_SUCCESS);
  }
  ReportAdd(report, "energy_defect", defect);
  PetscCall(Say(solution->model->console, "energy   defect %.1e\n", defect));
  PetscCall(DH2ScatteringGetFluid(solution->scattering, NULL, &density));
  *watts = (solution->model->interior ? tally->balances.first.supplied : tally->balances.first.scattered) /
           (2 * density * omega);
  PetscFunctionReturn(PETSC_SUCCESS);
}

PetscErrorCode CheckSolution(const Solution *solution, const Tally *tally, Report *report, double *watts)
{
  PetscFunctionBegin;
  *watts = NAN;
  PetscCall(ReportSolve(solution, tally, report));
  PetscCall(ReportCorrection(solution, tally->corrections, report));
  if (solution->request->checks_energy) PetscCall(ReportEnergy(solution, tally, report, watts));
  PetscCall(DH2DiagnoseSolution(solution->scattering, &tally->balances, solution->model->console->listener));
  PetscFunctionReturn(PETSC_SUCCESS);
}
