/* The remarks in DH2MeshGetRepairNote() that the commands warn of, by their first words. */
#pragma once

#define DH2_NOTE_LEFT_OPEN "left a body open"     /* that seems meant to be closed */
#define DH2_NOTE_UNJOINED "found an unjoined rim" /* on or just beside another surface */
#define DH2_NOTE_CROSSING "found a screen that cuts through a surface"
#define DH2_NOTE_CAVITY_WALL "opened a divided cavity" /* by dropping the wall within it */
