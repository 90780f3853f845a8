/* Type B's reader, listener and tags. */
#ifndef RFL_LINK_TYPE_B_ENGINES_H
#define RFL_LINK_TYPE_B_ENGINES_H

#include "link/interfaces.h"

rfl_status rfl_b_reader_create(const rfl_reader_config *config, rfl_engine **engine);
rfl_status rfl_b_listener_create(const rfl_listener_config *config, rfl_engine **engine);
rfl_status rfl_b_field_create(const rfl_field_config *config, rfl_tag_field **field);

#endif
