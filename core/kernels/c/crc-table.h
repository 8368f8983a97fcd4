#ifndef UNQ_CRC_TABLE_H
#define UNQ_CRC_TABLE_H
#include <stdint.h>

// remainders[n][b] is CRC-32's remainder of the byte b with n zeros after it.
extern uint32_t remainders[8][256];

#endif
