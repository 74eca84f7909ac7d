export type Listener<Event> = (event: Event) => void;

/** One kind of event. Emitters test `active` first, so an event that nobody watches is never even built. */
export class Signal<Event> {
  active = false;
  private listeners: readonly Listener<Event>[] = [];

  /** Returns the function that unsubscribes. */
  on(listener: Listener<Event>): () => void {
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
