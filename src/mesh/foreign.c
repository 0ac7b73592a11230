/* Formats that are not read, and how to convert each. */
#include "mesh/draft.h"

typedef enum { UNKNOWN, NASTRAN, ABAQUS, UNV, VTK, MED, COMSOL, CAD, FORMATS } Format;

#define CONVERT "python3 -m petscdh2.convert"

/* The command is `before` FILE `after` FILE.msh. */
static const struct {
  const char *name, *extensions, *before, *after;
} formats[FORMATS] = {[NASTRAN] = {"a Nastran", ".bdf .nas .fem ", CONVERT, ""},
                      [ABAQUS] = {"an Abaqus", ".inp ", CONVERT, ""},
                      [UNV] = {"a UNV", ".unv ", "gmsh", " -save -save_all -o"},
                      [VTK] = {"a VTK", ".vtk .vtu .vtp .pvtu ", CONVERT, ""},
                      [MED] = {"a MED", ".med .rmed .mmed ", CONVERT, ""},
                      [COMSOL] = {"a COMSOL", ".mphtxt .mphbin .mph ", NULL, NULL},
                      [CAD] = {"a CAD", ".step .stp .iges .igs .brep .geo ", "gmsh", " -2 -o"}};

static bool Holds(const DH2Scanner *s, size_t within, const char text[])
{
  return memmem(s->data, PetscMin((size_t)(s->end - s->data), within), text, strlen(text)) != NULL;
}

static bool IsCard(DH2Span line, const char name[])
{
  return DH2SpanStarts(line, name) && strchr(" \t,*\r\n", line.begin[strlen(name)]);
}

static Format FormatOfLines(DH2Scanner s)
{
  int64_t dataset;
  if (!DH2ScanNextLine(&s)) return UNKNOWN;
  if (DH2SpanStarts(s.rest, "iso-10303")) return CAD;
  if (DH2SpanIs(s.rest, "-1")) return DH2ScanNextLine(&s) && DH2ParseInteger(s.rest, &dataset) ? UNV : UNKNOWN;
  do {
    if (IsCard(s.rest, "*node") || IsCard(s.rest, "*heading") || IsCard(s.rest, "*part")) return ABAQUS;
    if (IsCard(s.rest, "begin bulk") || IsCard(s.rest, "grid") || IsCard(s.rest, "ctria3") || IsCard(s.rest, "cquad4"))
      return NASTRAN;
  } while (s.line < 1000 && DH2ScanNextLine(&s));
  return UNKNOWN;
}

static Format FormatOfContents(const DH2Scanner *s)
{
  if (Holds(s, 20, "# vtk DataFile") || Holds(s, 400, "<VTKFile")) return VTK;
  if (Holds(s, 4, "\x89HDF") && Holds(s, SIZE_MAX, "ENS_MAA")) return MED;
  if (Holds(s, 400, "# Major & minor version")) return COMSOL;
  return FormatOfLines(*s);
}

static Format FormatOfName(const char path[])
{
  const char *extension = strrchr(path, '.');
  char word[16];
  if (!extension || snprintf(word, sizeof word, "%s ", extension) >= (int)sizeof word) return UNKNOWN;
  for (Format f = UNKNOWN + 1; f < FORMATS; f++)
    if (strcasestr(formats[f].extensions, word)) return f;
  return UNKNOWN;
}

bool DH2RefuseForeign(DH2Scanner *s)
{
  Format f = FormatOfContents(s);
  if (!f) f = FormatOfName(s->path);
  if (!f) return true;
  if (f == COMSOL)
    return DH2_SCAN_FAIL(s, "this is a COMSOL file, which is not read; in COMSOL, right-click Mesh, "
                            "choose Export, and save it as STL");
  const char *quote = strpbrk(s->path, " ()&;$") ? "'" : "";
  return DH2_SCAN_FAIL(s, "this is %s file; convert it with `%s %s%.150s%s%s %s%.150s.msh%s`", formats[f].name,
                       formats[f].before, quote, s->path, quote, formats[f].after, quote, s->path, quote);
}
