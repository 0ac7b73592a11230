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

static uint32_t CodeUnit(const char *bytes, int width, bool big_endian)
{
  uint32_t unit = 0;
  for (int i = 0; i < width; i++) unit = unit << 8 | (unsigned char)bytes[big_endian ? i : width - 1 - i];
  return unit;
}

/* By a byte-order mark, or else by two ASCII characters. */
static bool IsEncoded(const DH2Scanner *s, int width, bool big_endian)
{
  if (s->end - s->data >= width && CodeUnit(s->data, width, big_endian) == 0xfeff) return true;
  return s->end - s->data >= 2 * width && CodeUnit(s->data, width, big_endian) - 1 < 127 &&
         CodeUnit(s->data + width, width, big_endian) - 1 < 127;
}

static bool Transcode(DH2Scanner *s, int width, bool big_endian)
{
  const size_t size = s->end - s->data;
  char *text;
  if (size % width) return DH2_SCAN_FAIL(s, "the UTF-%d text is cut off within a character", 8 * width);
  DH2_TRY(DH2_ALLOCATE(s->fault, text, size / 2 * 3 + 1));
  char *out = text;
  for (const char *in = s->data; in < s->end; in += width) {
    uint32_t c = CodeUnit(in, width, big_endian);
    const uint32_t low = width == 2 && in + 2 < s->end ? CodeUnit(in + 2, 2, big_endian) - 0xdc00 : 0x400;
    if (c - 0xd800 < 0x400 && low < 0x400) {
      c = 0x10000 + ((c - 0xd800) << 10) + low;
      in += 2;
    }
    out = DH2EncodeUTF8(c > 0x10ffff ? 0xfffd : c, out);
  }
  SetData(s, text, out - text);
  return true;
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
  for (int width = 4; width >= 2; width -= 2)
    for (int big_endian = 0; big_endian < 2; big_endian++)
      if (IsEncoded(s, width, big_endian)) return Transcode(s, width, big_endian);
  return true;
}

/* ---- Lines and words ---- */

bool DH2IsComment(DH2Span text)
{
  /* A spreadsheet writes these into a cell whose formula failed. */
  static const char *const errors[] = {"#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"};
  if (DH2SpanEmpty(text)) return false;
  if (*text.begin != '#') return DH2SpanStarts(text, "```") || DH2SpanStarts(text, "//");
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

static bool Unexpected(DH2Scanner *s, const char what[], DH2Span word)
{
  return DH2_SCAN_FAIL(s, "expected %s, found \"%.*s\"", what, DH2_QUOTE(word));
}

/* ---- Values ---- */

static int Bytes(DH2Storage storage)
{
  return (int)storage & 15;
}

static bool ReadBinary(DH2Scanner *s, DH2Storage storage, const char what[], double *value)
{
  const int size = Bytes(storage);
  union {
    uint64_t bits;
    double real;
  } wide = {0};
  if (s->end - s->next < size) return CutOff(s, what);
  for (int i = 0; i < size; i++) wide.bits = wide.bits << 8 | (unsigned char)s->next[s->big_endian ? i : size - 1 - i];
  s->next += size;
  const union {
    uint32_t bits;
    float real;
  } narrow = {(uint32_t)wide.bits};
  if (storage & DH2_FLOAT) *value = size == 8 ? wide.real : narrow.real;
  else if (storage & DH2_SIGNED) *value = (double)((int64_t)(wide.bits << (64 - 8 * size)) >> (64 - 8 * size));
  else *value = (double)wide.bits;
  return true;
}

bool DH2ScanReal(DH2Scanner *s, DH2Storage storage, const char what[], double *value)
{
  DH2Span word;
  if (s->binary && storage) {
    DH2_TRY(ReadBinary(s, storage, what, value));
  } else {
    DH2_TRY(NeedWord(s, what, &word));
    if (!DH2ParseReal(word, value)) return Unexpected(s, what, word);
  }
  return isfinite(*value) || DH2_SCAN_FAIL(s, "%s is %s", what, isnan(*value) ? "NaN" : "infinite");
}

bool DH2ScanInteger(DH2Scanner *s, DH2Storage storage, const char what[], int64_t least, int64_t most, int64_t *value)
{
  DH2Span word;
  double real;
  if (s->binary && storage) {
    DH2_TRY(ReadBinary(s, storage, what, &real));
    if (!(fabs(real) < 0x1p53) || real != floor(real)) return DH2_SCAN_FAIL(s, "expected %s, found %g", what, real);
    *value = (int64_t)real;
  } else {
    DH2_TRY(NeedWord(s, what, &word));
    if (!DH2ParseInteger(word, value)) return Unexpected(s, what, word);
  }
  if (*value >= least && *value <= most) return true;
  return DH2_SCAN_FAIL(s, "%s is %lld, but must be at %s %lld", what, (long long)*value,
                       *value < least ? "least" : "most", (long long)(*value < least ? least : most));
}

bool DH2ScanSkip(DH2Scanner *s, DH2Storage storage, const char what[], int64_t count)
{
  DH2Span word;
  if (s->binary && storage) {
    if (count > (s->end - s->next) / Bytes(storage)) return CutOff(s, what);
    s->next += count * Bytes(storage);
  } else {
    while (count-- > 0) DH2_TRY(NeedWord(s, what, &word));
  }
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
