/* Letters between ranks during a set-up: tasks write them, and one collective call delivers them all. */
#pragma once

#include "base/team.h"

typedef struct {
  int key[2], sender;
  size_t bytes;
  const void *data; /* aligned for any scalar */
} DH2Letter;

/* Starts zeroed. */
typedef struct {
  int ranks;
  struct DH2Bag *bag; /* outgoing, one for each rank */
  char *received;
  DH2Letter *letter; /* of the last delivery, sorted by key and sender */
  int letters;
} DH2Post;

/* Copies the data into a letter, perhaps to this rank. */
void DH2PostSend(DH2Worker *w, DH2Post *post, int rank, int key0, int key1, const void *data, size_t bytes);

/* Replaces the received letters by those sent since the last delivery. Collective. */
PetscErrorCode DH2PostDeliver(DH2Team *team, DH2Post *post);

/* The received letters with this first key: returns the first, and sets their number. */
const DH2Letter *DH2PostFind(const DH2Post *post, int key0, int *count);

/* Frees everything; the post can be used again. */
void DH2PostClear(DH2Post *post);
