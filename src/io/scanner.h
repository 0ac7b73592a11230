/* The one place where input files are read: encodings, line ends, comments, numbers in text or binary, and messages
   that say where. The whole file is in memory, so a line may have any length. */
#pragma once

#include "io/text.h"

/* A place in a file. It owns `data`, until DH2ScanClose(). A copy reads ahead without moving the original. */
typedef struct {
  DH2Fault *fault;
  const char *path;
  char *data;       /* the file, and a NUL after it */
  const char *next; /* the first byte not yet read */
  const char *end;  /* of the file */
  DH2Span rest;     /* what is left of the current line */
  int64_t line;     /* its number */
  bool binary;      /* whether values are stored as bytes */
  bool big_endian;
} DH2Scanner;

/* DH2ScanClose() must follow, also after a failure. */
bool DH2ScanOpen(DH2Scanner *s, const char path[], DH2Fault *fault);
void DH2ScanClose(DH2Scanner *s);

/* Before the first line of a file that starts with text: turns UTF-16 and UTF-32 into UTF-8, and refuses archives. */
bool DH2ScanDecode(DH2Scanner *s);

/* Records "path, line N: message", or "byte N" in a binary file, and is false. */
#define DH2_SCAN_FAIL(s, ...) (DH2ScanFault(s, __VA_ARGS__), false)
void DH2ScanFault(DH2Scanner *s, const char format[], ...) __attribute__((format(printf, 2, 3)));

/* Go to the next line, or to the next one with more than blanks and a comment. At the end: false, with no fault. */
bool DH2ScanAnyLine(DH2Scanner *s);
bool DH2ScanNextLine(DH2Scanner *s);

/* Whether the current line is the last, and has no line end. */
bool DH2ScanIsUnended(const DH2Scanner *s);

/* Whether a word, or a trimmed line, starts a comment. */
bool DH2IsComment(DH2Span text);

/* The next word of this line; empty at its end or at a comment. */
DH2Span DH2ScanWord(DH2Scanner *s);

/* The following calls fail with a message that names `what`, such as "a node number". */

/* Goes to the next line with content. */
bool DH2ScanLine(DH2Scanner *s, const char what[]);

/* Starts a group of values that stand on one line: in text, it goes to the next line if this one is used up. */
bool DH2ScanRecord(DH2Scanner *s, const char what[]);

/* How a value is stored in a binary file: its bytes, with flags. In text it makes no difference. */
typedef enum {
  DH2_TEXT = 0, /* text even in a binary file */
  DH2_BYTES = 15,
  DH2_SIGNED = 16,
  DH2_FLOAT = 32,
  DH2_UINT8 = 1,
  DH2_UINT16 = 2,
  DH2_UINT32 = 4,
  DH2_UINT64 = 8,
  DH2_INT8 = DH2_SIGNED | 1,
  DH2_INT16 = DH2_SIGNED | 2,
  DH2_INT32 = DH2_SIGNED | 4,
  DH2_INT64 = DH2_SIGNED | 8,
  DH2_FLOAT32 = DH2_FLOAT | 4,
  DH2_FLOAT64 = DH2_FLOAT | 8
} DH2Storage;

bool DH2ScanReal(DH2Scanner *s, DH2Storage storage, const char what[], double *value); /* finite */
bool DH2ScanInteger(DH2Scanner *s, DH2Storage storage, const char what[], int64_t least, int64_t most, int64_t *value);
bool DH2ScanSkip(DH2Scanner *s, DH2Storage storage, const char what[], int64_t count);

/* Reads the number of `items` that follow. It must be within DH2_MAX_COUNT, and they must fit into the rest of the
   file at `bytes` each. */
bool DH2ScanCount(DH2Scanner *s, DH2Storage storage, const char items[], int bytes, int64_t *count);
