export type Listener<Event> = (event: Event) => void;
export type Unsubscribe = () => void;
/** Events of some kind, ready to be listened to. */
export type Subscription<Event = void> = (listener: Listener<Event>) => Unsubscribe;

/** One kind of event. Emitters test `active` first, so an event that nobody watches is never even built. */
export class Signal<Event> {
  active = false;
  private listeners: readonly Listener<Event>[] = [];

  on(listener: Listener<Event>): Unsubscribe {
    this.listeners = [...this.listeners, listener];
    this.active = true;
    return () => {
      this.listeners = this.listeners.filter((other) => other !== listener);
      this.active = this.listeners.length > 0;
    };
  }

  emit(event: Event): void {
    for (const listener of this.listeners) listener(event);
  }
}

/** Ends several subscriptions as one. A list may be too long to spread, as with one for each page of a watch. */
export function all(...subscriptions: readonly (Unsubscribe | readonly Unsubscribe[] | undefined)[]): Unsubscribe {
  return () => {
    for (const unsubscribe of subscriptions.flat()) unsubscribe?.();
  };
}
