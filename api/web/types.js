// The answers of docs/api.md, as far as the page reads them. Only the type checker loads this.

/**
 * @typedef {{name: string, bits: number, type: string, format?: string, kind?: string}} Field
 * @typedef {{name: string, alias: string, params: Field[], registers?: Field[]}} Action
 * @typedef {{name: string, alias: string, key: Field[], actions: Action[], size: number,
 *   needs_priority: boolean, profile?: string, hit_index?: string, direct_counter: boolean,
 *   direct_meter: boolean, meter?: string, idles?: boolean}} Table
 * @typedef {{name: string, alias: string, selector: boolean, size: number, layout?: number,
 *   slots?: string}} Profile
 * @typedef {{table: string, to_table: string, to_field: string, action?: string, param?: string,
 *   field?: string, hit_index?: boolean, origin: string, enforced: boolean}} Link
 * @typedef {{revision: number, tables: Table[], profiles: Profile[], links: Link[],
 *   counters: {name: string, table?: string}[], registers: {name: string}[],
 *   meters: {name: string}[], value_sets: {name: string}[], warnings: string[],
 *   headers?: {name: string, fields: Field[]}[]}} Program
 * @typedef {{name: string, memory: string, order?: string, size: number,
 *   used: number}} DeviceTable
 * @typedef {{status: string, revision: number, cause?: string, role?: string, cluster?: string,
 *   leader?: string | null, term?: number, held_back?: {rows: number, examples: string[]}[],
 *   unconfirmed?: {revision: number, remaining_s: number}}} Health
 */

/**
 * A row stands for an entry, a member, a device row or a step of a trace.
 * @typedef {Record<string, string | string[]>} Values
 * @typedef {{table?: string, match?: Record<string, string>, priority?: number, default?: boolean,
 *   action?: string, params?: Values, registers?: Values, member?: number, group?: number,
 *   actions?: Row[], weight?: number, address?: number, hit_indexes?: number[], handle?: number,
 *   learned?: boolean, watch_port?: number | string, meter?: Rates}} Row
 * @typedef {{cir: number, cburst: number, pir: number, pburst: number, eburst?: number,
 *   cir_billionths?: number, pir_billionths?: number}} Rates
 * @typedef {{id: number, weight?: number, watch_port?: number|string}} GroupMember
 * @typedef {{id: number, members: (number | GroupMember)[]}} Group
 * @typedef {{id: number, entry: Row, addresses?: number[], expires?: string}} Reservation
 * @typedef {{op: string, entry?: Row, member?: Row & {id: number, profile: string},
 *   check?: CheckIntent}} Update
 * @typedef {{name: string, port?: number, fields?: Values, packet?: string,
 *   expect?: {ports?: number[], fields?: Values, drop?: boolean}}} CheckIntent
 * @typedef {{id: number, table: string, entry: Row, from: number, to: number}} Move
 * @typedef {{revision: number, time: string, updates: Update[], omitted_updates?: number,
 *   program?: boolean, request_id?: string, author?: string, moves?: unknown[],
 *   moved?: unknown[], closed_moves?: number[], pending?: {id: number, state: string}[],
 *   confirmation?: {revision: number, state: string, deadline: string}}} Event
 * @typedef {Row & {index?: number, packets?: number, bytes?: number, value?: string,
 *   meter?: Record<string, number>, green?: Count, yellow?: Count, red?: Count,
 *   idle_ms?: number}} Cell
 * @typedef {{packets: number, bytes: number}} Count
 * @typedef {{port: number, interface?: string, up: boolean, enabled: boolean, received: Count,
 *   sent: Count, dropped: number}} Port
 * @typedef {{sequence: number, packet?: {packet: string}, digest?: {name: string, fields: Values},
 *   idle?: Row[], error?: string}} Notice
 */

/**
 * Dry runs, traces and checks.
 * @typedef {{op: string, table: string, before: Row | null, after: Row | null,
 *   move?: boolean}} Write
 * @typedef {{op: string, kind: string, before?: Row, after?: Row}} Change
 * @typedef {{revision: number, plan?: {writes: number, moves: number, stages: Write[][]},
 *   moves?: Move[], warnings?: string[], changed?: Record<string, number>, changes?: Change[],
 *   reserved?: Reservation[], released?: number[], checks?: CheckChange[]}} Answer
 * @typedef {{answer: Answer, warnings: string[], mode: string, cell_writes?: number,
 *   has_handles?: boolean}} FilePlan
 * @typedef {Row & {table: string, hit: boolean, picked?: number, device?: Step[]}} Step
 * @typedef {{port: number, packet: string, fields?: Record<string, string>}} Copy
 * @typedef {{in: Copy, out: Copy[], steps: Step[], story: string[],
 *   digests: {name: string, fields: Values}[]}} Trace
 * @typedef {{port?: number, fields?: Record<string, string>, packet?: string}} PacketSpec
 * @typedef {{holds: boolean, outcome: string, story?: string[]}} Outcome
 * @typedef {PacketSpec & Outcome & {name: string, expect: Record<string, any>}} Check
 * @typedef {{name: string, before: Outcome | null, after: Outcome | null}} CheckChange
 */

/**
 * What a view is drawn from. The signal fires when the user leaves it.
 * @typedef {{program: Program, query: URLSearchParams, signal: AbortSignal}} Scene
 */

export {};
