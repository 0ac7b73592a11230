#include "io/text.h"

#include <errno.h>
#include <iconv.h>
#include <locale.h>

bool DH2SpanStarts(DH2Span span, const char word[])
{
  for (const char *c = span.begin; *word; c++, word++)
    if (c == span.end || (*c >= 'A' && *c <= 'Z' ? *c | 32 : *c) != *word) return false;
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

bool DH2ParseReal(DH2Span span, double *value)
{
  char text[401], *out = text, *end; /* as C writes it */
  if (DH2SpanEmpty(span) || span.end - span.begin >= (ptrdiff_t)sizeof text) return false;
  if (*span.begin == ',' || span.end[-1] == ',') return false; /* that comma separates */
  for (const char *c = span.begin; c < span.end; c++) {
    const bool minus = DH2SpanStarts((DH2Span){c, span.end}, "\xe2\x88\x92");
    *out++ = (char)(minus ? '-' : *c == ',' ? '.' : (*c | 32) == 'd' ? 'e' : *c);
    c += minus ? 2 : 0;
  }
  *out = 0;
  const locale_t plain = newlocale(LC_ALL_MASK, "C", NULL);
  *value = strtod_l(text, &end, plain);
  freelocale(plain);
  return end == out && !strpbrk(text, "xX(");
}

bool DH2ParseInteger(DH2Span span, int64_t *value)
{
  double real;
  if (memchr(span.begin, ',', span.end - span.begin) || !DH2ParseReal(span, &real)) return false;
  if (!(fabs(real) < 0x1p53) || real != floor(real)) return false;
  *value = (int64_t)real;
  return true;
}

bool DH2Decode(const char encoding[], DH2Span *text, char **out, size_t *room)
{
  size_t left = text->end - text->begin;
  iconv_t converter = iconv_open("UTF-8", encoding);
  if ((intptr_t)converter == -1) return false;
  const bool valid = iconv(converter, (char **)&text->begin, &left, out, room) != (size_t)-1 || errno == E2BIG;
  iconv_close(converter);
  return valid;
}

void DH2SpanCopy(DH2Span span, char out[], size_t size)
{
  size_t room = size - 1;
  while (!DH2Decode("UTF-8", &span, &out, &room) && !DH2SpanEmpty(span)) {
    span.begin++;
    DH2Decode("ISO-8859-1", &(DH2Span){span.begin - 1, span.begin}, &out, &room);
  }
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
