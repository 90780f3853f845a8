#include "link/interfaces.h"

#include "link/gen2/engines.h"
#include "link/type_b/engines.h"

static const struct {
    rfl_status (*reader)(const rfl_reader_config *, rfl_engine **);
    rfl_status (*listener)(const rfl_listener_config *, rfl_engine **);
    rfl_status (*field)(const rfl_field_config *, rfl_tag_field **);
} makers[] = {
    [RFL_GEN2] = {rfl_gen2_reader_create, rfl_gen2_listener_create, rfl_gen2_field_create},
    [RFL_TYPE_B] = {rfl_b_reader_create, rfl_b_listener_create, rfl_b_field_create}};

rfl_status rfl_reader_create(const rfl_reader_config *config, rfl_engine **engine)
{
    return makers[config->plan->interface].reader(config, engine);
}

rfl_status rfl_listener_create(const rfl_listener_config *config, rfl_engine **engine)
{
    return makers[config->interface].listener(config, engine);
}

rfl_status rfl_tag_field_create(const rfl_field_config *config, rfl_tag_field **field)
{
    return makers[config->interface].field(config, field);
}

void rfl_tag_field_summarise(const rfl_tag_field *field)
{
    double air_time = (double)field->rendered / field->config.rate_hz;
    rfl_event event;
    rfl_event_begin(&event, RFL_EVENT_SUMMARY, air_time);
    rfl_event_integer(&event, "tags", (int64_t)field->config.count);
    rfl_event_integer(&event, "slots", field->slots);
    rfl_event_integer(&event, "empty", field->slots - field->answered_slots);
    rfl_event_integer(&event, "collided", field->collided_slots);
    rfl_event_integer(&event, "replies", field->replies);
    rfl_event_real(&event, "air_time", air_time, 6);
    rfl_emit(&field->config.sink, &event);
}
