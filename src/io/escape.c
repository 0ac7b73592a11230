/* Users' names as text in JSON, CSV and XML. */
#include "io/output.h"
#include "io/text.h"

static void Put(FILE *file, uint32_t character)
{
  char bytes[4];
  fwrite(bytes, 1, DH2EncodeUTF8(character, bytes) - bytes, file);
}

void DH2WriteJSONString(FILE *file, const char text[])
{
  fputc('"', file);
  while (*text) {
    const uint32_t c = DH2DecodeUTF8(&text);
    if (c == '"' || c == '\\') fputc('\\', file);
    if (c < ' ') fprintf(file, "\\u%04x", (unsigned)c);
    else Put(file, c);
  }
  fputc('"', file);
}

void DH2WriteCSVField(FILE *file, const char text[])
{
  const bool formula = *text && strchr("=+-@\t\r", *text), quoted = formula || strpbrk(text, ",;\"\t\r\n #");
  if (quoted) fputc('"', file);
  if (formula) fputc('\'', file);
  while (*text) {
    const uint32_t c = DH2DecodeUTF8(&text);
    if (c == '"') fputc('"', file);
    Put(file, c);
  }
  if (quoted) fputc('"', file);
}

void DH2WriteXMLText(FILE *file, const char text[])
{
  while (*text) {
    const uint32_t c = DH2DecodeUTF8(&text);
    if (c < 128 && strchr("<>&\"'\t\n\r", (int)c)) fprintf(file, "&#%u;", (unsigned)c);
    else Put(file, c < ' ' || c == 0xfffe || c == 0xffff ? 0xfffd : c); /* XML has no way to write these */
  }
}
