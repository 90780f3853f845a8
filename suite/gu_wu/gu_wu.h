/* Gu and Wu's mutual authentication for ISO/IEC 18000-6 Type B. A key is K1, then K2. */
#ifndef RFL_SUITE_GU_WU_H
#define RFL_SUITE_GU_WU_H

#include "mac/type_b/suite.h"

extern const rfl_suite rfl_suite_gu_wu;

#endif
