/* Messages between ranks during a set-up: tasks write them, and one collective call delivers them all.

   PetscSF would need most of this code too, since threads may not call PETSc, and a receiver knows neither its senders
   nor the sizes. And a pattern serves only once: setting up a PetscSF for it and sending took twice as long as
   DH2ExchangeDeliver(), with two ranks and 64 KiB or 16 MiB each way. */
#pragma once

#include "base/team.h"

/* A received message. The sender chooses the keys. The data is the exchange's, until its next delivery. */
typedef struct {
  int key[2], sender;
  size_t bytes;
  const void *data; /* aligned for any scalar */
} DH2Message;

/* Starts zeroed. */
typedef struct {
  int ranks;
  struct DH2SendBuffer *buffer; /* outgoing, one for each rank */
  char *received;
  DH2Message *message; /* of the last delivery, sorted by key and sender */
  int messages;
} DH2Exchange;

/* Copies the data into a message, perhaps to this rank. */
void DH2ExchangeSend(DH2Worker *w, DH2Exchange *exchange, int rank, int key0, int key1, const void *data, size_t bytes);

/* Replaces the received messages by those sent since the last delivery. Collective. */
PetscErrorCode DH2ExchangeDeliver(DH2Team *team, DH2Exchange *exchange);

/* The received messages with this first key: returns the first, and sets their number. */
const DH2Message *DH2ExchangeFind(const DH2Exchange *exchange, int key0, int *count);

/* Frees everything; the exchange can be used again. */
void DH2ExchangeClear(DH2Exchange *exchange);
