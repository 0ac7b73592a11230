#include "io/scanner.h"

#include <errno.h>
#include <stdarg.h>
#include <sys/stat.h>

/* A pipe or a device does not say how long it is, and may never end. */
#define MAX_FILE_BYTES ((int64_t)16 << 30)
#define MAX_STREAM_BYTES ((int64_t)1 << 30)

static void SetData(DH2Scanner *s, char *data, size_t size)
{
  free(s->data);
  data[size] = 0;
  s->next = s->data = data;
  s->end = data + size;
  s->rest = (DH2Span){data, data};
}

static bool ReadAll(DH2Scanner *s, FILE *file)
{
  DH2_ARRAY(char) bytes = {0};
  struct stat status;
  const bool regular = !fstat(fileno(file), &status) && S_ISREG(status.st_mode);
  const int64_t limit = regular ? MAX_FILE_BYTES : MAX_STREAM_BYTES, expected = regular ? status.st_size : 0;
  bool fits = expected <= limit;

  while (fits && DH2_RESERVE(s->fault, bytes, PetscMax(expected - bytes.n, 0) + 4096)) {
    bytes.n += fread(bytes.at + bytes.n, 1, PetscMin(bytes.capacity - 1, limit + 1) - bytes.n, file);
    fits = bytes.n <= limit;
    if (feof(file) || ferror(file)) break;
  }
  if (ferror(file)) DH2FaultSet(s->fault, PETSC_ERR_FILE_READ, "Cannot read %s: %s", s->path, strerror(errno));
  if (bytes.at) SetData(s, bytes.at, bytes.n);
  if (!fits) return DH2_SCAN_FAIL(s, "the file is longer than the limit of %d GiB", (int)(limit >> 30));
  if (!bytes.n) return DH2_SCAN_FAIL(s, "the file is empty");
  return !s->fault->code;
}

bool DH2ScanOpen(DH2Scanner *s, const char path[], DH2Fault *fault)
{
  *s = (DH2Scanner){.fault = fault, .path = path};
  if (!path || !*path) return DH2_FAIL(fault, PETSC_ERR_FILE_OPEN, "The name of an input file is empty");
  FILE *file = fopen(path, "rb");
  if (!file) return DH2_FAIL(fault, PETSC_ERR_FILE_OPEN, "Cannot read %s: %s", path, strerror(errno));
  const bool ok = ReadAll(s, file);
  fclose(file);
  return ok;
}

void DH2ScanClose(DH2Scanner *s)
{
  free(s->data);
  s->data = NULL;
}

void DH2ScanFault(DH2Scanner *s, const char format[], ...)
{
  char cause[500], place[40] = "";
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(cause, sizeof cause, format, arguments);
  va_end(arguments);
  if (s->binary) snprintf(place, sizeof place, ", byte %td", s->next - s->data);
  else if (s->line) snprintf(place, sizeof place, ", line %lld", (long long)s->line);
  DH2FaultSet(s->fault, PETSC_ERR_FILE_UNEXPECTED, "%.400s%s: %s", s->path, place, cause);
}

/* ---- Encodings ---- */

static bool Transcode(DH2Scanner *s, const char encoding[])
{
  DH2Span bytes = {s->data, s->end};
  size_t room = (s->end - s->data) / 2 * 3;
  char *text;
  DH2_TRY(DH2_ALLOCATE(s->fault, text, room + 1));
  char *end = text;
  const bool valid = DH2Decode(encoding, &bytes, &end, &room);
  SetData(s, text, end - text);
  return valid || DH2_SCAN_FAIL(s, "the %s text is damaged, or cut off within a character", encoding);
}

bool DH2ScanDecode(DH2Scanner *s)
{
  static const char *const others[][2] = {
      {"\x1f\x8b", "compressed by gzip; unpack it first"},
      {"PK\x03\x04", "a zip archive or a workbook; unpack it, or save it as text"},
      {"\xd0\xcf\x11\xe0", "an Office or CAD document; export it as a mesh or as text"},
      {"version https://git-lfs", "a Git LFS pointer; fetch the real one with `git lfs pull`"}};
  for (size_t i = 0; i < sizeof others / sizeof *others; i++)
    if (!strncmp(s->data, others[i][0], strlen(others[i][0]))) return DH2_SCAN_FAIL(s, "the file is %s", others[i][1]);
  /* A wide encoding starts with its byte-order mark, or has the zero bytes of ASCII characters where these have a 0. */
  static const char *const wide[][3] = {{"UTF-32LE", "\xff\xfe\0\0", "x000x000"},
                                        {"UTF-32BE", "\0\0\xfe\xff", "000x000x"},
                                        {"UTF-16LE", "\xff\xfe", "x0x0"},
                                        {"UTF-16BE", "\xfe\xff", "0x0x"}};
  char zeros[9] = "";
  for (int i = 0; i < 8 && s->data + i < s->end; i++) zeros[i] = s->data[i] ? 'x' : '0';
  for (int i = 0; i < 4 && s->end - s->data >= 4; i++)
    if (!memcmp(s->data, wide[i][1], strlen(wide[i][2]) / 2) || !strncmp(zeros, wide[i][2], strlen(wide[i][2])))
      return Transcode(s, wide[i][0]);
  return true;
}

/* ---- Lines and words ---- */

bool DH2IsComment(DH2Span text)
{
  /* A spreadsheet writes these into a cell whose formula failed. */
  static const char *const errors[] = {"#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"};
  if (!DH2SpanStarts(text, "#")) return DH2SpanStarts(text, "```") || DH2SpanStarts(text, "//");
  for (size_t i = 0; i < sizeof errors / sizeof *errors; i++)
    if (DH2SpanStarts(text, errors[i])) return false;
  return true;
}

bool DH2ScanAnyLine(DH2Scanner *s)
{
  const char *c = s->next;
  while (c < s->end && *c != '\n' && *c != '\r') c++;
  s->rest = DH2SpanTrim((DH2Span){s->next, c});
  if (s->next == s->end) return false;
  s->next = c == s->end ? c : c + 1 + (c[0] == '\r' && c[1] == '\n');
  s->line++;
  return true;
}

bool DH2ScanNextLine(DH2Scanner *s)
{
  while (DH2ScanAnyLine(s))
    if (!DH2SpanEmpty(s->rest) && !DH2IsComment(s->rest)) return true;
  return false;
}

bool DH2ScanIsUnended(const DH2Scanner *s)
{
  return !s->binary && s->next == s->end && s->end[-1] != '\n' && s->end[-1] != '\r';
}

DH2Span DH2ScanWord(DH2Scanner *s)
{
  if (DH2IsComment(s->rest)) s->rest.begin = s->rest.end;
  return DH2SpanWord(&s->rest);
}

static bool CutOff(DH2Scanner *s, const char what[])
{
  return DH2_SCAN_FAIL(s, "the file is cut off: it ends where %s should follow", what);
}

bool DH2ScanLine(DH2Scanner *s, const char what[])
{
  return DH2ScanNextLine(s) || CutOff(s, what);
}

bool DH2ScanRecord(DH2Scanner *s, const char what[])
{
  return s->binary || (!DH2SpanEmpty(s->rest) && !DH2IsComment(s->rest)) || DH2ScanLine(s, what);
}

static bool NeedWord(DH2Scanner *s, const char what[], DH2Span *word)
{
  *word = DH2ScanWord(s);
  if (!DH2SpanEmpty(*word)) return true;
  return s->next == s->end ? CutOff(s, what) : DH2_SCAN_FAIL(s, "the line ends where %s should follow", what);
}

/* ---- Values ---- */

static bool ReadBinary(DH2Scanner *s, DH2Storage storage, const char what[], double *value)
{
  const int size = (int)storage & DH2_BYTES;
  uint64_t bits = 0;
  float narrow;
  if (s->end - s->next < size) return CutOff(s, what);
  for (int i = 0; i < size; i++) bits = bits << 8 | (unsigned char)s->next[s->big_endian ? i : size - 1 - i];
  s->next += size;
  memcpy(&narrow, &(uint32_t){(uint32_t)bits}, sizeof narrow);
  if (storage == DH2_FLOAT64) memcpy(value, &bits, sizeof bits);
  else if (storage == DH2_FLOAT32) *value = narrow;
  else *value = storage & DH2_SIGNED ? (double)((int64_t)(bits << (64 - 8 * size)) >> (64 - 8 * size)) : (double)bits;
  return true;
}

static bool ReadNumber(DH2Scanner *s, DH2Storage storage, const char what[], bool whole, double *value)
{
  DH2Span word;
  if (s->binary && storage) return ReadBinary(s, storage, what, value);
  DH2_TRY(NeedWord(s, what, &word));
  return (DH2ParseReal(word, value) && !(whole && memchr(word.begin, ',', word.end - word.begin))) ||
         DH2_SCAN_FAIL(s, "expected %s, found \"%.*s\"", what, DH2_QUOTE(word));
}

bool DH2ScanReal(DH2Scanner *s, DH2Storage storage, const char what[], double *value)
{
  DH2_TRY(ReadNumber(s, storage, what, false, value));
  return isfinite(*value) || DH2_SCAN_FAIL(s, "%s is %s", what, isnan(*value) ? "NaN" : "infinite");
}

bool DH2ScanInteger(DH2Scanner *s, DH2Storage storage, const char what[], int64_t least, int64_t most, int64_t *value)
{
  double real;
  DH2_TRY(ReadNumber(s, storage, what, true, &real));
  if (!(fabs(real) < 0x1p63) || real != floor(real)) return DH2_SCAN_FAIL(s, "expected %s, found \"%g\"", what, real);
  *value = (int64_t)real;
  if (*value >= least && *value <= most) return true;
  return DH2_SCAN_FAIL(s, "%s is %lld, but must be at %s %lld", what, (long long)*value,
                       *value < least ? "least" : "most", (long long)(*value < least ? least : most));
}

bool DH2ScanSkip(DH2Scanner *s, DH2Storage storage, const char what[], int64_t count)
{
  DH2Span word;
  const int size = s->binary ? (int)storage & DH2_BYTES : 0;
  if (size && count > (s->end - s->next) / size) return CutOff(s, what);
  s->next += count * size;
  while (!size && count-- > 0) DH2_TRY(NeedWord(s, what, &word));
  return true;
}

bool DH2ScanCount(DH2Scanner *s, DH2Storage storage, const char items[], int bytes, int64_t *count)
{
  char what[80] = "the number of ";
  strncat(what, items, sizeof what - strlen(what) - 1);
  DH2_TRY(DH2ScanInteger(s, storage, what, 0, INT64_MAX, count));
  const int64_t left = (s->end - s->next) + (s->rest.end - s->rest.begin);
  if (*count > (left + 1) / bytes)
    return DH2_SCAN_FAIL(s, "%lld %s cannot fit into the %lld bytes that follow; the file is cut off or damaged",
                         (long long)*count, items, (long long)left);
  return *count <= DH2_MAX_COUNT ||
         DH2_SCAN_FAIL(s, "%lld %s are more than the limit of %d", (long long)*count, items, DH2_MAX_COUNT);
}
