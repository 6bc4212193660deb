#include "sim/currency.h"

#include <inttypes.h>

void currency_note_view(Currency *currency, const World *world, const View *view) {
    const Checkpoint *checkpoint = view->checkpoint;
    const ModelIndex *index = model_index_by_id(world->model, checkpoint->index.id);
    Sighting sighting = {world->now, index->id, model_last_change(index, checkpoint->position)};
    for (size_t i = currency->sightings.count; i-- > 0;)
        if (currency->sightings.items[i].index_id == index->id &&
            currency->sightings.items[i].change >= sighting.change)
            return;
    VEC_PUSH(currency->sightings, sighting);
}

void currency_check(Currency *currency, const Machine *machine) {
    World *world = machine->world;
    const Store *store = machine->node->store;
    /* The follower of a store speaks only of the store. */
    if (world->forced || machine_follows_store(machine) ||
        currency->claims[machine->number] == store->current_as_of)
        return;
    currency->claims[machine->number] = store->current_as_of;
    VEC_EACH (sighting, currency->sightings) {
        if (sighting->at >= store->current_as_of)
            break;
        const View *view = snapshot_find(&store->shown, sighting->index_id);
        if (view ? view->checkpoint->position < sighting->change
                 : !model_index_by_id(world->model, sighting->index_id)->deleted)
            world_fail(world, "a node never understates its lag",
                       "%s is current as of %" PRId64 " ms, and lacks position %" PRIu64 ", shown at %" PRId64
                       " ms",
                       machine->address, store->current_as_of, sighting->change, sighting->at);
    }
}
