/* NumCalc's folder of Nodes.txt and Elements.txt, as Mesh2HRTF writes it. Each file is a count and that many lines. */
#include "mesh/draft.h"

#include <dirent.h>

/* Finds a name in any letter case. */
static bool FindFile(const char folder[], const char name[], char path[PATH_MAX])
{
  DIR *entries = opendir(folder);
  const struct dirent *entry = NULL;
  while (entries && (entry = readdir(entries)) && strcasecmp(entry->d_name, name) != 0) continue;
  const bool found = entry && snprintf(path, PATH_MAX, "%s/%s", folder, entry->d_name) < PATH_MAX;
  if (entries) closedir(entries);
  return found;
}

static bool ReadNode(DH2Scanner *s, DH2Draft *draft)
{
  return DH2DraftScanNewNode(draft, s, DH2_TEXT) && DH2DraftScanVertex(draft, s, DH2_TEXT);
}

/* The element's number, 3 or 4 nodes, and then its type, its property and its group. */
static bool ReadElement(DH2Scanner *s, DH2Draft *draft)
{
  PetscInt v[4];
  int64_t label, group;
  int words = 0;
  for (DH2Scanner ahead = *s; words < 9 && !DH2SpanEmpty(DH2ScanWord(&ahead));) words++;
  if (words != 7 && words != 8)
    return DH2_SCAN_FAIL(s, "%san element is its number, 3 or 4 nodes and 3 more numbers",
                         s->next == s->end ? "the file is cut off: " : "");
  DH2_TRY(DH2ScanInteger(s, DH2_TEXT, "an element number", 0, INT64_MAX, &label) &&
          DH2_APPEND(s->fault, draft->surface.elements, label));
  for (int i = 0; i < words - 4; i++) DH2_TRY(DH2DraftScanNode(draft, s, DH2_TEXT, &v[i]));
  DH2_TRY(DH2ScanSkip(s, DH2_TEXT, "a type", 2) && DH2ScanInteger(s, DH2_TEXT, "a group", 0, INT32_MAX, &group));
  return DH2DraftPolygon(draft, words - 4, v, (DH2Triangle){.group = (PetscInt)group, .label = label});
}

static bool ReadList(DH2Scanner *s, const char items[], bool (*read_item)(DH2Scanner *, DH2Draft *), DH2Draft *draft)
{
  int64_t count;
  DH2_TRY(DH2ScanDecode(s) && DH2ScanLine(s, "a count") && DH2ScanCount(s, DH2_TEXT, items, 8, &count));
  if (!DH2SpanEmpty(DH2ScanWord(s))) return DH2_SCAN_FAIL(s, "the first line should hold only the number of %s", items);
  while (count--) DH2_TRY(DH2ScanLine(s, "another line") && read_item(s, draft));
  return !DH2ScanNextLine(s) || DH2_SCAN_FAIL(s, "the file holds more %s than its first line says", items);
}

static bool ReadFile(const char folder[], const char name[], const char items[],
                     bool (*read_item)(DH2Scanner *, DH2Draft *), DH2Draft *draft)
{
  char path[PATH_MAX];
  DH2Scanner s;
  if (!FindFile(folder, name, path))
    return DH2_REFUSE(&draft->surface, -1, -1,
                      "a NumCalc mesh is a folder with Nodes.txt and Elements.txt, and %s is missing", name);
  const bool ok = DH2ScanOpen(&s, path, draft->surface.fault) && ReadList(&s, items, read_item, draft);
  DH2ScanClose(&s);
  return ok;
}

bool DH2ReadNumCalc(const char folder[], DH2Draft *draft)
{
  char objects[PATH_MAX], reference[PATH_MAX];
  if (FindFile(folder, "ObjectMeshes", objects) && FindFile(objects, "Reference", reference)) folder = reference;
  return ReadFile(folder, "Nodes.txt", "nodes", ReadNode, draft) &&
         ReadFile(folder, "Elements.txt", "elements", ReadElement, draft);
}
