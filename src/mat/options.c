/* The settings: defaults, checks, setters, getters and options. */
#include "compress/interpolation/grid.h"
#include "dense/kernels.h"
#include "mat/impl.h"

const DH2Settings DH2Defaults = {.rtol = 1e-4,
                                 .verification = MAT_DH2_VERIFICATION_SAMPLED,
                                 .admissibility = MAT_DH2_ADMISSIBILITY_PARABOLIC,
                                 .use_symmetry = PETSC_TRUE,
                                 .equilibrate = PETSC_TRUE};

const char *const DH2Compressions[] = {
    "auto", "full", "sampled", "interpolation", "MatDH2Compression", "MAT_DH2_COMPRESSION_", NULL};
static const char *const precisions[] = {"adaptive", "single", "double", "MatDH2Precision", "MAT_DH2_PRECISION_", NULL};
static const char *const admissibilities[] = {"standard", "parabolic", "MatDH2Admissibility", "MAT_DH2_ADMISSIBILITY_",
                                              NULL};
const char *const DH2SIMDs[] = {"auto", "avx512", "avx2", "generic", "MatDH2SIMD", "MAT_DH2_SIMD_", NULL};
static const char *const verifications[] = {"none", "sampled", "all", "MatDH2Verification", "MAT_DH2_VERIFICATION_",
                                            NULL};
static const char *const splittings[] = {"principal", "midpoint", "MatDH2Splitting", "MAT_DH2_SPLITTING_", NULL};

/* A change of the setting asks for a new compression; the setting describes the kernel, and goes where that goes. */
enum { SHAPES = 1, OF_KERNEL = 2 };

#define FOR_SETTINGS(DO)                                                                                               \
  DO(Rtol, PetscReal, rtol, SHAPES)                                                                                    \
  DO(Threshold, PetscReal, threshold, SHAPES)                                                                          \
  DO(Compression, MatDH2Compression, compression, SHAPES)                                                              \
  DO(Verification, MatDH2Verification, verification, SHAPES)                                                           \
  DO(Order, PetscInt, order, SHAPES)                                                                                   \
  DO(MemoryLimit, PetscReal, memory_limit, 0)                                                                          \
  DO(Precision, MatDH2Precision, precision, SHAPES)                                                                    \
  DO(Admissibility, MatDH2Admissibility, admissibility, SHAPES)                                                        \
  DO(Eta1, PetscReal, eta1, SHAPES)                                                                                    \
  DO(Eta2, PetscReal, eta2, SHAPES)                                                                                    \
  DO(Eta3, PetscReal, eta3, SHAPES)                                                                                    \
  DO(LeafSize, PetscInt, leaf_size, SHAPES)                                                                            \
  DO(Splitting, MatDH2Splitting, splitting, SHAPES)                                                                    \
  DO(Levelwise, PetscBool, levelwise, SHAPES)                                                                          \
  DO(UseSymmetry, PetscBool, use_symmetry, SHAPES)                                                                     \
  DO(Equilibrate, PetscBool, equilibrate, SHAPES)                                                                      \
  DO(Wavenumber, PetscReal, wavenumber, SHAPES | OF_KERNEL)                                                            \
  DO(KernelThreadSafe, PetscBool, threadsafe, OF_KERNEL)                                                               \
  DO(KernelCheap, PetscBool, cheap, OF_KERNEL)                                                                         \
  DO(SIMD, MatDH2SIMD, simd, 0)                                                                                        \
  DO(DoubleProducts, PetscBool, double_products, 0)                                                                    \
  DO(Monitor, PetscBool, monitor, 0)                                                                                   \
  DO(Check, PetscBool, check, 0)                                                                                       \
  DO(Frozen, PetscBool, frozen, 0)

#define NUMBER(Name, Type, field, role) SETTING_##field,
enum { FOR_SETTINGS(NUMBER) SETTINGS };

#define DESCRIPTION(Name, Type, field, role) {offsetof(DH2Settings, field), sizeof(Type), role},
static const struct {
  size_t offset, bytes;
  int role;
} setting[] = {FOR_SETTINGS(DESCRIPTION)};

static void *FieldOf(const DH2Settings *s, int number)
{
  return (char *)s + setting[number].offset;
}

static bool IsChosen(const DH2Settings *s, int number)
{
  return s->chosen >> number & 1;
}

bool DH2RtolIsOpen(const DH2Settings *settings)
{
  return !IsChosen(settings, SETTING_rtol);
}

/* The block structure's defaults are those that measure best; see docs/performance.md. Polynomials need smaller and
   more distant boxes than the algebraic bases do, and those of a fixed order need the paper's. */
static DH2Settings WithDefaults(DH2Settings s)
{
  const bool polynomials = s.compression == MAT_DH2_COMPRESSION_INTERPOLATION;
  if (s.eta1 == 0) s.eta1 = polynomials ? 10 : 35;
  if (s.eta2 == 0) s.eta2 = polynomials ? 2 : 8;
  if (s.eta3 == 0)
    s.eta3 = IsChosen(&s, SETTING_admissibility) || (polynomials && s.order) ? s.eta2 : polynomials ? 10 : 100;
  if (s.leaf_size == 0) s.leaf_size = polynomials ? 32 : 64;
  return s;
}

DH2Rules DH2RulesOf(const DH2Settings *settings)
{
  const DH2Settings s = WithDefaults(*settings);
  const double eta3 = s.admissibility == MAT_DH2_ADMISSIBILITY_PARABOLIC ? s.eta3 : INFINITY;
  return (DH2Rules){s.leaf_size, s.splitting, s.levelwise, s.wavenumber,
                    s.eta1,      s.eta2,      eta3,        settings->leaf_size == 0};
}

static bool Named(const char *const names[], int value)
{
  int count = 0;
  while (names[count + 2]) count++;
  return value >= 0 && value < count;
}

#define REQUIRE(condition, option, value, expected)                                                                    \
  PetscCheck(condition, comm, PETSC_ERR_ARG_OUTOFRANGE, "-mat_dh2_%s must be %s, not %g", option, expected,            \
             (double)(value))

static PetscErrorCode Accept(Mat A, Mat_DH2 *a, const DH2Settings *s)
{
  MPI_Comm comm = PetscObjectComm((PetscObject)A);

  PetscFunctionBegin;
  PetscCheck(s->rtol > 0 && s->rtol < 1, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "The tolerance -mat_dh2_rtol must be positive and below 1, not %g", s->rtol);
  REQUIRE(s->threshold >= 0 && s->threshold < 1, "threshold", s->threshold, "at least 0 and below 1");
  REQUIRE(!IsChosen(s, SETTING_eta1) || s->eta1 > 0, "eta1", s->eta1, "positive");
  REQUIRE(!IsChosen(s, SETTING_eta2) || s->eta2 > 0, "eta2", s->eta2, "positive");
  REQUIRE(s->eta3 >= 0, "eta3", s->eta3, "positive");
  REQUIRE(s->wavenumber >= 0 && isfinite(s->wavenumber), "wavenumber", s->wavenumber,
          "a finite wave number, at least 0");
  REQUIRE(!IsChosen(s, SETTING_leaf_size) || (s->leaf_size >= 1 && s->leaf_size <= 1 << 14), "leaf_size", s->leaf_size,
          "between 1 and 16384");
  REQUIRE(s->order >= 0, "order", s->order, "positive, or 0 to follow the tolerance");
  PetscCheck(s->order <= DH2_MAX_ORDER, comm, PETSC_ERR_ARG_OUTOFRANGE,
             "-mat_dh2_order %" PetscInt_FMT
             " would need %.3g GiB of memory for a single coupling matrix; the limit is %d, and 4 to 10 are usual",
             s->order, pow((double)s->order, 6) * sizeof(PetscScalar) / 0x1p30, DH2_MAX_ORDER);
  REQUIRE(s->memory_limit >= 0, "memory_limit", s->memory_limit, "a number of GiB, or 0 for the machine's memory");
  PetscCheck(Named(DH2Compressions, s->compression) && Named(precisions, s->precision) && Named(DH2SIMDs, s->simd) &&
                 Named(admissibilities, s->admissibility) && Named(splittings, s->splitting) &&
                 Named(verifications, s->verification),
             comm, PETSC_ERR_ARG_OUTOFRANGE, "The value is not one of its enumeration");
  PetscCheck(DH2FindKernels(s->simd), PETSC_COMM_SELF, PETSC_ERR_SUP_SYS,
             "This processor has no %s; use -mat_dh2_simd auto", DH2SIMDs[s->simd]);
  const DH2Settings before = WithDefaults(a->settings), after = WithDefaults(*s);
  for (int k = 0; k < SETTINGS; k++)
    if (setting[k].role & SHAPES && memcmp(FieldOf(&before, k), FieldOf(&after, k), setting[k].bytes) != 0)
      DH2Outdate(a);
  a->settings = *s;
  if (DH2MayHaveFreedContext(a)) PetscCall(DH2RecipeLetGo(&a->source));
  PetscFunctionReturn(PETSC_SUCCESS);
}

void DH2InheritSettings(const DH2Settings *from, bool with_kernel, DH2Settings *to)
{
  for (int k = 0; k < SETTINGS; k++)
    if (!IsChosen(to, k) || (with_kernel && setting[k].role & OF_KERNEL))
      memcpy(FieldOf(to, k), FieldOf(from, k), setting[k].bytes);
  to->chosen |= from->chosen & UINT64_C(1) << SETTING_admissibility; /* the default of eta3 depends on it */
}

static PetscErrorCode SetSetting(Mat A, int number, const void *value)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  DH2Settings settings = a->settings;
  memcpy(FieldOf(&settings, number), value, setting[number].bytes);
  settings.chosen |= UINT64_C(1) << number;
  PetscCall(Accept(A, a, &settings));
  PetscFunctionReturn(PETSC_SUCCESS);
}

static PetscErrorCode GetSetting(Mat A, int number, void *value)
{
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  DH2Settings settings = WithDefaults(a->settings);
  settings.simd = DH2FindKernels(settings.simd)->simd;
  memcpy(value, FieldOf(&settings, number), setting[number].bytes);
  PetscFunctionReturn(PETSC_SUCCESS);
}

// NOLINTBEGIN(bugprone-macro-parentheses, readability-inconsistent-declaration-parameter-name)
#define ACCESSORS(Name, Type, field, role)                                                                             \
  static PetscErrorCode MatDH2Set##Name##_DH2(Mat A, Type field)                                                       \
  {                                                                                                                    \
    return SetSetting(A, SETTING_##field, &field);                                                                     \
  }                                                                                                                    \
  PetscErrorCode MatDH2Set##Name(Mat A, Type field)                                                                    \
  {                                                                                                                    \
    DH2CallSetter(MatDH2Set##Name, A, field);                                                                          \
  }                                                                                                                    \
  PetscErrorCode MatDH2Get##Name(Mat A, Type *field)                                                                   \
  {                                                                                                                    \
    return GetSetting(A, SETTING_##field, field);                                                                      \
  }

FOR_SETTINGS(ACCESSORS)
// NOLINTEND(bugprone-macro-parentheses, readability-inconsistent-declaration-parameter-name)

#define METHOD(Name, Type, field, role) DH2_METHOD(MatDH2Set##Name),
const DH2Method DH2SettingMethods[] = {FOR_SETTINGS(METHOD){NULL, NULL}};

#define OPTION(Kind, name, Name, field, help)                                                                          \
  PetscOptions##Kind("-mat_dh2_" name, help, "MatDH2Set" Name, s.field, &s.field, &given[SETTING_##field])
#define OPEN_OPTION(Kind, name, Name, field, help)                                                                     \
  PetscOptions##Kind("-mat_dh2_" name, help, "MatDH2Set" Name, WithDefaults(s).field, &s.field, &given[SETTING_##field])
#define CHOICE(name, Name, names, field, help)                                                                         \
  PetscOptionsEnum("-mat_dh2_" name, help, "MatDH2Set" Name, names, (PetscEnum)s.field, (PetscEnum *)&s.field,         \
                   &given[SETTING_##field])

PetscErrorCode MatSetFromOptions_DH2(Mat A, DH2OptionItems PetscOptionsObject)
{
  char path[PETSC_MAX_PATH_LEN] = "";
  PetscBool given[SETTINGS] = {PETSC_FALSE}, has_path;
  Mat_DH2 *a;

  PetscFunctionBegin;
  PetscCall(DH2Get(A, &a));
  DH2Settings s = a->settings;
  PetscOptionsHeadBegin(PetscOptionsObject, "Directional H2-matrix options");
  PetscCall(OPTION(Real, "rtol", "Rtol", rtol, "Spectral error, relative to the spectral norm"));
  PetscCall(CHOICE("compression", "Compression", DH2Compressions, compression, "How the bases are found"));
  PetscCall(CHOICE("verification", "Verification", verifications, verification,
                   "Which exact entries a sampled assembly is compared with"));
  PetscCall(OPTION(Int, "order", "Order", order, "Interpolation points per axis; 0 follows the tolerance"));
  PetscCall(CHOICE("precision", "Precision", precisions, precision, "How entries are stored"));
  PetscCall(OPTION(Real, "wavenumber", "Wavenumber", wavenumber, "Wave number, for the directions"));
  PetscCall(PetscOptionsString("-mat_dh2_coordinates", "Text file with a point for each index",
                               "MatDH2SetCoordinatesFile", path, path, sizeof path, &has_path));
  PetscCall(OPTION(Bool, "kernel_threadsafe", "KernelThreadSafe", threadsafe, "Let all threads call the kernel"));
  PetscCall(OPTION(Bool, "kernel_cheap", "KernelCheap", cheap, "Read more entries, to compute less"));
  PetscCall(
      OPTION(Bool, "use_symmetry", "UseSymmetry", use_symmetry, "Store half of a matrix that is declared symmetric"));
  PetscCall(OPTION(Bool, "equilibrate", "Equilibrate", equilibrate, "Keep rtol also with rows and columns evened out"));
  PetscCall(CHOICE("admissibility", "Admissibility", admissibilities, admissibility, "Condition for far blocks"));
  PetscCall(OPEN_OPTION(Real, "eta1", "Eta1", eta1, "Directions lie about eta1 / (kappa diam) apart"));
  PetscCall(OPEN_OPTION(Real, "eta2", "Eta2", eta2, "Far blocks have diam <= eta2 dist"));
  PetscCall(
      OPTION(Real, "eta3", "Eta3", eta3, "Parabolic ones also have kappa diam^2 <= eta3 dist; 0 for the default"));
  PetscCall(OPEN_OPTION(Int, "leaf_size", "LeafSize", leaf_size, "Most indices in a leaf cluster"));
  PetscCall(CHOICE("splitting", "Splitting", splittings, splitting, "Where clusters are cut"));
  PetscCall(
      OPTION(Bool, "levelwise", "Levelwise", levelwise, "The paper's blocks, boxes and directions, level by level"));
  PetscCall(OPTION(Real, "threshold", "Threshold", threshold, "The paper's cut for singular values, in place of rtol"));
  PetscCall(CHOICE("simd", "SIMD", DH2SIMDs, simd, "Instruction set of the product"));
  PetscCall(
      OPTION(Bool, "double_products", "DoubleProducts", double_products, "Multiply many vectors in double precision"));
  PetscCall(OPTION(Real, "memory_limit", "MemoryLimit", memory_limit, "GiB on one machine; 0 for all that it has"));
  PetscCall(OPTION(Bool, "monitor", "Monitor", monitor, "Print the progress of the assembly"));
  PetscCall(OPTION(Bool, "check", "Check", check, "Measure the spectral error after the assembly"));
  PetscCall(OPTION(Bool, "frozen", "Frozen", frozen, "Let later assemblies keep the matrix as it is"));
  PetscOptionsHeadEnd();
  for (int k = 0; k < SETTINGS; k++) s.chosen |= (uint64_t)(given[k] != PETSC_FALSE) << k;
  PetscCall(Accept(A, a, &s));
  PetscCheck(!has_path || path[0], PetscObjectComm((PetscObject)A), PETSC_ERR_ARG_WRONG,
             "-mat_dh2_coordinates needs a file name");
  if (has_path) PetscCall(MatDH2SetCoordinatesFile(A, path));
  PetscFunctionReturn(PETSC_SUCCESS);
}
