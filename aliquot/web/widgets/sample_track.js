// Handles over a plot, one for each sample. They move from stop to stop, by pointer or by keyboard.
// Events: add {time}, move {number, time} and remove {number}, where a time is a stop's own text.
const PAGE = 10; // stops
const LEVELS = 3; // of handles at one time

export default {
  props: {
    box: Object, // left, top, width and height of the axes, as fractions of the picture
    stops: Array, // {time, label, x}, with x from 0 to 1 along the axis
    marks: Array, // {number, stop, count}
  },
  emits: ["add", "move", "remove"],
  // `held` is the handle that is being moved, which does not wait for the server's answer.
  data: () => ({ held: null, isDragging: false, hovered: null, awaitsNew: false }),
  template: `
    <div>
      <div class="track" ref="axis" :style="frame" @pointermove="hovered = nearest($event)"
           @pointerleave="hovered = null" @click.self="add(nearest($event))">
        <div v-if="stops[hovered] && !isDragging" class="ghost" :style="at(hovered)">
          <span>+ {{ stops[hovered].label }}</span>
        </div>
        <div v-for="mark in placed" :key="mark.number" class="mark" :style="at(mark.stop)"
             @pointerdown.prevent="grab(mark, $event)" @pointermove.stop="drag(mark, $event)"
             @lostpointercapture="isDragging = false" @dblclick="remove(mark)">
          <div class="handle" tabindex="0" role="slider" aria-label="Sample" :data-number="mark.number"
               aria-valuemin="0" :aria-valuemax="stops.length - 1" :aria-valuenow="mark.stop"
               :aria-valuetext="stops[mark.stop].label" :style="{ '--level': mark.level }"
               @keydown="press(mark, $event)" @blur="held = null">
            <span>{{ stops[mark.stop].label }}{{ mark.count === 1 ? "" : " ×" + mark.count }}</span>
          </div>
          <div v-if="mark.crowd" class="crowd">×{{ mark.crowd }}</div>
        </div>
      </div>
    </div>`,
  computed: {
    frame() {
      return Object.fromEntries(Object.entries(this.box).map(([side, share]) => [side, `${100 * share}%`]));
    },
    placed() {
      const heldStop = this.stops.findIndex((stop) => stop.time === this.held?.time);
      const before = new Map();
      const marks = this.marks.map((mark) => {
        const stop = mark.number === this.held?.number && heldStop >= 0 ? heldStop : mark.stop;
        before.set(stop, (before.get(stop) ?? -1) + 1);
        return { ...mark, stop, rank: before.get(stop), level: before.get(stop) % LEVELS };
      });
      // Where some handles hide others, their number is shown.
      return marks.map((mark) => ({ ...mark, crowd: mark.rank === LEVELS && before.get(mark.stop) + 1 }));
    },
  },
  watch: {
    marks(now, before) {
      const fresh = now.find((mark) => !before.some((other) => other.number === mark.number));
      if (fresh && this.awaitsNew) {
        this.awaitsNew = false;
        this.$nextTick(() => this.focus(fresh));
      }
    },
  },
  methods: {
    at(stop) {
      return { left: `${100 * this.stops[stop].x}%` };
    },
    nearest(event) {
      const { left, width } = this.$refs.axis.getBoundingClientRect();
      const distances = this.stops.map((stop) => Math.abs(stop.x - (event.clientX - left) / width));
      return distances.indexOf(Math.min(...distances));
    },
    focus(mark) {
      this.$el.querySelector(`[data-number="${mark.number}"]`)?.focus();
    },
    grab(mark, event) {
      this.focus(mark);
      this.isDragging = true;
      event.currentTarget.setPointerCapture(event.pointerId);
    },
    drag(mark, event) {
      this.hovered = null;
      if (this.isDragging) this.move(mark, this.nearest(event));
    },
    move(mark, stop) {
      if (stop === mark.stop) return;
      this.held = { number: mark.number, time: this.stops[stop].time };
      this.$emit("move", this.held);
    },
    add(stop) {
      if (!this.stops[stop]) return;
      this.awaitsNew = true;
      this.$emit("add", { time: this.stops[stop].time });
    },
    remove(mark) {
      const index = this.marks.findIndex((other) => other.number === mark.number);
      const neighbour = this.marks[index + 1] ?? this.marks[index - 1];
      if (neighbour) this.focus(neighbour);
      this.$emit("remove", { number: mark.number });
    },
    press(mark, event) {
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      const last = this.stops.length - 1;
      const stride = event.shiftKey ? PAGE : 1;
      const steps = {
        ArrowLeft: -stride, ArrowDown: -stride, ArrowRight: stride, ArrowUp: stride,
        PageDown: -PAGE, PageUp: PAGE, Home: -last, End: last,
      };
      if (event.key in steps) this.move(mark, Math.min(Math.max(mark.stop + steps[event.key], 0), last));
      else if (["Delete", "Backspace", "-"].includes(event.key)) this.remove(mark);
      else if (["+", "Insert", "Enter"].includes(event.key)) this.add(mark.stop);
      else return;
      event.preventDefault();
    },
  },
};
