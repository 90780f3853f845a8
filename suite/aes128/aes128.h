/* ISO/IEC 29167-10, AES-128: tag authentication by TAM1, as tags on sale implement it. */
#ifndef RFL_SUITE_AES128_H
#define RFL_SUITE_AES128_H

#include "mac/suite.h"

extern const rfl_suite rfl_suite_aes128;

#endif
