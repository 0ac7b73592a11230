#include "io/text.h"

static char Lower(char c)
{
  return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c;
}

static bool IsDigit(char c)
{
  return c >= '0' && c <= '9';
}

bool DH2SpanStarts(DH2Span span, const char word[])
{
  for (const char *c = span.begin; *word; c++, word++)
    if (c == span.end || Lower(*c) != *word) return false;
  return true;
}

bool DH2SpanIs(DH2Span span, const char word[])
{
  return DH2SpanStarts(span, word) && span.begin + strlen(word) == span.end;
}

/* The number of bytes of the blank at c, or 0. */
static inline int Blank(const char *c, const char *end)
{
  if ((signed char)*c > ' ') return 0;
  if (*c == ' ' || *c == '\t' || *c == '\v' || *c == '\f' || *c == '\x1a') return 1;
  if (DH2SpanStarts((DH2Span){c, end}, "\xc2\xa0")) return 2;
  return DH2SpanStarts((DH2Span){c, end}, "\xef\xbb\xbf") ? 3 : 0;
}

static const char *SkipBlanks(const char *c, const char *end)
{
  for (int length; c < end && (length = Blank(c, end));) c += length;
  return c;
}

DH2Span DH2SpanTrim(DH2Span span)
{
  span.begin = SkipBlanks(span.begin, span.end);
  for (int length = 1; length <= 3 && length <= span.end - span.begin; length++)
    if (Blank(span.end - length, span.end) == length) {
      span.end -= length;
      length = 0;
    }
  return span;
}

DH2Span DH2SpanWord(DH2Span *rest)
{
  const char *begin = SkipBlanks(rest->begin, rest->end), *end = begin;
  while (end < rest->end && !Blank(end, rest->end)) end++;
  rest->begin = SkipBlanks(end, rest->end);
  return (DH2Span){begin, end};
}

/* Takes a sign off the front, and says whether it was a minus. */
static bool TakeSign(DH2Span *span)
{
  const int minus = DH2SpanStarts(*span, "-") ? 1 : DH2SpanStarts(*span, "\xe2\x88\x92") ? 3 : 0;
  span->begin += minus ? minus : DH2SpanStarts(*span, "+");
  return minus;
}

static bool ParseDigits(DH2Span span, int64_t *value)
{
  const bool negative = TakeSign(&span);
  if (DH2SpanEmpty(span) || span.end - span.begin > 18) return false;
  int64_t sum = 0;
  for (const char *c = span.begin; c < span.end; c++) {
    if (!IsDigit(*c)) return false;
    sum = 10 * sum + (*c - '0');
  }
  *value = negative ? -sum : sum;
  return true;
}

/* The digits times 10^exponent, correctly rounded. strtod() sees no decimal mark, and so no locale. */
static double Convert(char digits[], int count, int64_t exponent)
{
  static const double powers[] = {1e0,  1e1,  1e2,  1e3,  1e4,  1e5,  1e6,  1e7,  1e8,  1e9,  1e10, 1e11,
                                  1e12, 1e13, 1e14, 1e15, 1e16, 1e17, 1e18, 1e19, 1e20, 1e21, 1e22};
  if (count <= 15 && llabs(exponent) <= 22) { /* one rounding of two exact numbers */
    int64_t whole = 0;
    for (int i = 0; i < count; i++) whole = 10 * whole + (digits[i] - '0');
    return exponent < 0 ? whole / powers[-exponent] : whole * powers[exponent];
  }
  sprintf(digits + count, "e%lld", (long long)exponent);
  return strtod(digits, NULL);
}

bool DH2ParseReal(DH2Span span, double *value)
{
  enum { MAX_DIGITS = 400 };
  char digits[MAX_DIGITS + 24];
  const double sign = TakeSign(&span) ? -1 : 1;
  const char *c = span.begin, *mark = NULL;
  int64_t exponent = 0;
  int count = 0;

  for (; c < span.end && count < MAX_DIGITS; c++) {
    if (IsDigit(*c)) digits[count++] = *c;
    else if (!mark && (*c == '.' || *c == ',')) mark = c;
    else break;
  }
  if (!count) {
    *value = DH2SpanIs(span, "nan") ? NAN : sign * INFINITY;
    return DH2SpanIs(span, "nan") || DH2SpanIs(span, "inf") || DH2SpanIs(span, "infinity");
  }
  if (mark && *mark == ',' && (mark == span.begin || mark + 1 == c)) return false; /* that comma separates */
  if (c < span.end && !((Lower(*c) == 'e' || Lower(*c) == 'd') && ParseDigits((DH2Span){c + 1, span.end}, &exponent)))
    return false;
  *value = sign * Convert(digits, count, mark ? exponent - (c - mark - 1) : exponent);
  return true;
}

bool DH2ParseInteger(DH2Span span, int64_t *value)
{
  double real;
  if (ParseDigits(span, value)) return true;
  if (memchr(span.begin, ',', span.end - span.begin) || !DH2ParseReal(span, &real)) return false;
  if (!(fabs(real) < 0x1p53) || real != floor(real)) return false;
  *value = (int64_t)real;
  return true;
}

/* Reads the character at *text, which is NUL-terminated, and steps over it. A byte that is no UTF-8 is Latin-1. */
static uint32_t DecodeUTF8(const char **text)
{
  static const uint32_t least[] = {0, 0x80, 0x800, 0x10000};
  const unsigned char *c = (const unsigned char *)(*text)++;
  const int more = *c >= 0xf8 ? 0 : (*c >= 0xc0) + (*c >= 0xe0) + (*c >= 0xf0);
  uint32_t character = *c & (0x3f >> more);
  for (int i = 1; i <= more; i++) {
    if ((c[i] & 0xc0) != 0x80) return *c;
    character = character << 6 | (c[i] & 0x3f);
  }
  if (!more || character < least[more] || character > 0x10ffff || character >> 11 == 0xd800 >> 11) return *c;
  *text += more;
  return character;
}

char *DH2EncodeUTF8(uint32_t character, char *out)
{
  static const unsigned char lead[] = {0, 0xc0, 0xe0, 0xf0};
  int more = (character >= 0x80) + (character >= 0x800) + (character >= 0x10000);
  *out++ = (char)(lead[more] | character >> 6 * more);
  while (more--) *out++ = (char)(0x80 | (character >> 6 * more & 0x3f));
  return out;
}

void DH2SpanCopy(DH2Span span, char out[], size_t size)
{
  const char *last = out + size - 4;
  for (const char *c = span.begin; c < span.end && out < last;) out = DH2EncodeUTF8(DecodeUTF8(&c), out);
  *out = 0;
}

bool DH2ParseComplex(const char text[], PetscScalar *value)
{
  double part[2] = {0, 0};
  int seen = 0;
  while (*text && (!seen || *text == '+' || *text == '-')) {
    const size_t sign = *text == '+' || *text == '-';
    size_t length = sign + strspn(text + sign, "0123456789.");
    if (length > sign && (text[length] | 32) == 'e') length += 1 + (text[length + 1] == '+' || text[length + 1] == '-');
    length += strspn(text + length, "0123456789");
    const int imaginary = text[length] == 'i' || text[length] == 'j';
    if (seen >> imaginary) return false;
    if (imaginary && length == sign) part[1] = *text == '-' ? -1 : 1;
    else DH2_TRY(length > sign && DH2ParseReal((DH2Span){text, text + length}, &part[imaginary]));
    seen |= 1 << imaginary;
    text += length + imaginary;
  }
  *value = PetscCMPLX(part[0], part[1]);
  return seen && !*text && isfinite(part[0]) && isfinite(part[1]);
}
