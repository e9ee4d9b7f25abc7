// The layerc plugin ABI, version 1. This header is its specification. MIT OR Apache-2.0.
// It is generated from abi.rs in layerc-plugin-api; do not edit it.
//
// A plugin is a shared library that exports one function:
//
//     LAYERC_EXPORT const LayercPlugin *layerc_plugin_entry(void);
//
// - Every text is UTF-8 and ends with a zero. Lengths are millimetres, from the centre of the plate.
// - A table that has a `size` may gain fields at its end. Set `size` with sizeof, and zero the fields that you do not
//   use: the host steps through a list by that size, and takes fields beyond it to be zero.
// - Before using a field of LayercHost or LayercCall that is newer than version 1, check the host's `abi_version`.
// - Whoever allocates memory frees it: an array that changes hands carries its own release function.
// - No exception, panic or longjmp may leave a plugin's function.
// - The same input must give the same bytes, whatever the order of calls and the number of threads.

#ifndef LAYERC_H
#define LAYERC_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifdef __cplusplus
#define LAYERC_LINKAGE extern "C"
#else
#define LAYERC_LINKAGE
#endif
#ifdef _WIN32
#define LAYERC_EXPORT LAYERC_LINKAGE __declspec(dllexport)
#else
#define LAYERC_EXPORT LAYERC_LINKAGE __attribute__((visibility("default")))
#endif

typedef struct LayercCall LayercCall;
typedef struct LayercHost LayercHost;

// The ABI that this header describes. A host loads every plugin of its own version or an earlier one.
#define LAYERC_ABI_VERSION 1

// Status: the call succeeded.
#define LAYERC_OK 0

// Status: the call failed. A stage first gives the reason, with `say` at `LAYERC_ERROR`.
#define LAYERC_FAILED 1

// Status, from `check` only: with these parameters the stage has nothing to do.
//
// The host does not run it. Each of its outputs becomes its first input of the same type and shape, or is absent.
// A stage that requires an absent input is left out in the same way.
#define LAYERC_SKIP 2

// Element type `uint8_t`.
#define LAYERC_U8 1

// Element type `uint16_t`.
#define LAYERC_U16 2

// Element type `uint32_t`.
#define LAYERC_U32 3

// Element type `uint64_t`.
#define LAYERC_U64 4

// Element type `int32_t`.
#define LAYERC_I32 5

// Element type `float`. Every element must be finite.
#define LAYERC_F32 6

// Element type `double`. Every element must be finite.
#define LAYERC_F64 7

// Bytes of UTF-8 text, with no terminator. In a list of texts, a zero byte ends each item.
#define LAYERC_UTF8 8

// Field rule: none.
#define LAYERC_RULE_NONE 0

// Field rule: `uint32_t` offsets that start at 0, never fall, and end at the row count of `target`.
#define LAYERC_RULE_OFFSETS 1

// Field rule: `uint32_t` indices, each below the row count of `target`.
#define LAYERC_RULE_INDICES 2

// Field rule: as many rows as `target`.
#define LAYERC_RULE_SAME_ROWS 3

// Field rule: one row fewer than `target`, that is, one for each span between its offsets.
#define LAYERC_RULE_PER_SPAN 4

// Field rule: `uint32_t` or `double` elements, each greater than the one before.
#define LAYERC_RULE_ASCENDING 5

// Flag of a field, a port or a parameter: it may be absent.
#define LAYERC_OPTIONAL 1

// Flag of a field or a parameter: it has exactly one row.
#define LAYERC_ONE_ROW 2

// Flag of a port: it carries a header and then one value for each layer. Without it, one whole value.
#define LAYERC_LAYERS 4

// Flag of a parameter: it follows a setting that is meant for another stage. The host refuses a shared setting from
// the user that only such parameters take.
#define LAYERC_BORROWED 8

// Parameter kind: arrives as one `LAYERC_U8`, 0 or 1.
#define LAYERC_PARAM_BOOL 1

// Parameter kind: whole numbers, arriving as `LAYERC_I32`.
#define LAYERC_PARAM_INT 2

// Parameter kind: numbers, arriving as `LAYERC_F64`.
#define LAYERC_PARAM_FLOAT 3

// Parameter kind: arrives as `LAYERC_UTF8`.
#define LAYERC_PARAM_TEXT 4

// Parameter kind: one of `choices`, arriving as `LAYERC_UTF8`.
#define LAYERC_PARAM_CHOICE 5

// Parameter kind: a file's path. Its contents arrive as `LAYERC_U8`, and its name as the text `NAME.name`.
#define LAYERC_PARAM_FILE 6

// Parameter kind: the name of a file on the plugin path. Its full path arrives as `LAYERC_UTF8`.
#define LAYERC_PARAM_SCRIPT 7

// Message level: why the call fails. With the code `layerc.fault`, the stage is to blame and not its input.
#define LAYERC_ERROR 1

// Message level: goes to the terminal and the report.
#define LAYERC_WARNING 2

// Message level: a warning, which `--strict` makes an error.
#define LAYERC_STRICT 3

// Message level: a result, for standard output.
#define LAYERC_OUTPUT 4

// Message level: a check found a difference, and the command will exit with 1.
#define LAYERC_DIFFERENCE 5

// In place of a layer's index: the whole value, a stream's header, or no layer in particular.
#define LAYERC_WHOLE -1

// Report scope: the stage's own entry in `report.json`.
#define LAYERC_REPORT_STAGE 0

// Report scope: the top of `report.json`, as for `volume_mm3` and `time_s`. The last stage to say a key wins.
#define LAYERC_REPORT_JOB 1

// A file of the job, open for writing. Only the host sees inside it.
typedef struct LayercFile LayercFile;

// An input or an output of a stage.
typedef struct LayercPort {
    // `sizeof(LayercPort)`.
    uint32_t size;
    // `LAYERC_LAYERS`; `LAYERC_OPTIONAL`, which makes an output absent when its stage is skipped.
    uint32_t flags;
    const char *name;
    const char *help;
    // A type's name. An input of type `*` accepts any; an output of type `*` has the type of the first input.
    const char *type_name;
} LayercPort;

// A parameter of a stage. The host refuses any value that does not fit it.
typedef struct LayercParam {
    // `sizeof(LayercParam)`.
    uint32_t size;
    // `LAYERC_OPTIONAL`. For numbers also `LAYERC_ONE_ROW`; without it the value is a list of rows.
    uint32_t flags;
    const char *name;
    const char *help;
    // Such as `mm/s`, or null.
    const char *unit;
    // In RON, or null for none.
    const char *default_value;
    // For a choice, its names with a space between them; otherwise null.
    const char *choices;
    // One of `LAYERC_PARAM_BOOL` to `LAYERC_PARAM_SCRIPT`.
    uint32_t kind;
    // Numbers in a row. A row of more than one is written as a tuple.
    uint32_t width;
    // Every number must lie from `min` to `max`. Either may be infinite.
    double min;
    double max;
} LayercParam;

// A named, immutable table of `rows` by `width` elements, stored row after row. This struct never grows.
typedef struct LayercArray {
    const char *name;
    // One of `LAYERC_U8` to `LAYERC_UTF8`.
    uint32_t element;
    // Elements in a row, at least 1.
    uint32_t width;
    uint64_t rows;
    // Aligned for the element type. May be null if `rows` is 0.
    const void *data;
    // Belongs to whoever made the array.
    void *owner;
    // Frees the array when called with `owner`, once, on any thread. Null if the array is only lent.
    void (*release)(void *owner);
} LayercArray;

// What travels through a port: a set of named arrays. This struct never grows.
typedef struct LayercValue {
    const struct LayercArray *arrays;
    size_t count;
} LayercValue;

// Something that a stage tells the user.
typedef struct LayercMessage {
    // `sizeof(LayercMessage)`.
    uint32_t size;
    // One of `LAYERC_ERROR` to `LAYERC_DIFFERENCE`.
    uint32_t level;
    // A stable name for programs, such as `island`, or null.
    const char *code;
    const char *text;
    // The layer that it is about, or `LAYERC_WHOLE`.
    int64_t layer;
    // The x, y and z that it is about, or null.
    const double *place_mm;
} LayercMessage;

// What the host does for a stage.
//
// These functions may be called on any thread while `call` is valid, unless one says otherwise. The host copies what
// it needs from their arguments. What they return is valid as long as `call`. A misused function does nothing, and
// the host fails the stage when its call returns.
typedef struct LayercHost {
    uint32_t abi_version;
    // `sizeof(LayercHost)` as the host was compiled.
    uint32_t size;
    // The table of a named optional ability, or null if this host lacks it. Valid for the life of the process.
    const void *(*extension)(const char *name);
    // The type that reaches an input, or null if nothing is connected to it.
    const char *(*input_type)(const struct LayercCall *call, const char *port);
    // Lends an input, or returns null if there is none.
    //
    // In `begin`, pass `LAYERC_WHOLE` for a whole value or a stream's header. In `layer`, pass the index of a layer
    // inside the window; there is none below the first or above the last.
    const struct LayercValue *(*input)(const struct LayercCall *call, const char *port, int64_t layer);
    // Keeps one of the arrays that the host lent beyond the call, without copying it.
    //
    // Pass the pointer as it was lent. The caller must release or emit the result, whose `name` is the lent one's
    // and so lasts no longer than the call.
    struct LayercArray (*retain)(const struct LayercArray *array);
    // Adds an array to an output; a null `array` only marks the output as emitted.
    //
    // The host takes over an array that has a `release`, and copies one that has none. A whole output is emitted in
    // `begin` or in `finish`. A stream's layer is emitted in `layer`. Its header is that of the first connected
    // stream input, overlaid with whatever is emitted in `begin`.
    void (*emit)(const struct LayercCall *call, const char *port, const struct LayercArray *array);
    // How many layers the stage works on: as many as its first connected stream input has, unless it has set that.
    uint32_t (*layer_count)(const struct LayercCall *call);
    // In `begin`: sets how many layers the stage works on. A header that holds a plan must have as many.
    void (*set_layer_count)(const struct LayercCall *call, uint32_t count);
    // In `begin`: asks that each `layer` call also see so many layers of an input below and above its own.
    void (*set_window)(const struct LayercCall *call, const char *port, uint32_t below, uint32_t above);
    // Calls `work` with each index below `count`, in any order, on the host's threads, and waits for all.
    //
    // Inside `layer` and `collect` the other threads are busy with other layers, so it runs on the caller's.
    void (*parallel_for)(const struct LayercCall *call,
                         size_t count,
                         void (*work)(void *context, size_t index),
                         void *context);
    // Non-zero once the job is being abandoned. Long work should ask often, and then fail.
    int32_t (*cancelled)(const struct LayercCall *call);
    // Tells the user something. Messages keep their order, so do not send them from `parallel_for`.
    void (*say)(const struct LayercCall *call, const struct LayercMessage *message);
    // In `begin`, `collect` or `finish`: sets a key of the report to a JSON value. The job's `layers`, `volume_mm3`
    // and `time_s` must be numbers, and the other keys that the host writes there are refused.
    void (*report)(const struct LayercCall *call, uint32_t scope, const char *key, const char *json);
    // In `begin`, `collect` or `finish`: creates a file of the job, or returns null.
    //
    // `path` is relative to the job's folder, with `/` between its parts. The file appears when the whole job has
    // succeeded. The handle outlives the call; close it by the end of `finish`, or in `destroy` after a failure.
    struct LayercFile *(*create_file)(const struct LayercCall *call, const char *path);
    // Writes bytes at an offset, on one thread at a time. A failure fails the job, whatever the stage then returns.
    int32_t (*write_file)(struct LayercFile *file, uint64_t offset, const void *data, size_t length);
    // Ends the life of a handle.
    void (*close_file)(struct LayercFile *file);
} LayercHost;

// One call of one of a stage's functions. It is valid until that function returns.
typedef struct LayercCall {
    // Valid for the life of the process.
    const struct LayercHost *host;
    // The stage's parameters, with defaults filled in. An optional one that is not set is absent.
    const struct LayercValue *params;
    // The job: the texts `name` and `machine`, and the paths `models` and `files` as bytes, each ended by a zero.
    const struct LayercValue *job;
    // The `data` of the stage's table.
    const void *stage_data;
} LayercCall;

// A stage: what it takes and gives, and its functions. Any function may be null, and none may unwind.
//
// The host calls `check`, `begin`, `layer` and `collect` for every layer, `finish`, and `destroy`, on any of its
// threads. After a failure anywhere it may still work through earlier layers, and then goes to `destroy`. One
// stage can serve several places of a pipeline, and several jobs, at once, so it keeps nothing in globals.
typedef struct LayercStage {
    // `sizeof(LayercStage)`.
    uint32_t size;
    // Lower-case letters, digits and `-`.
    const char *name;
    // What it turns into what.
    const char *help;
    const struct LayercPort *inputs;
    size_t input_count;
    const struct LayercPort *outputs;
    size_t output_count;
    const struct LayercParam *params;
    size_t param_count;
    // Comes back as `stage_data` in every call.
    const void *data;
    // Before any stage works: refuses parameters that contradict each other, or returns `LAYERC_SKIP`.
    int32_t (*check)(const struct LayercCall *call);
    // Reads whole inputs and headers, and may store a state. A stage without streams does all its work here.
    int32_t (*begin)(const struct LayercCall *call, void **state);
    // Works on one layer, and may store something in `carry` for `collect`.
    //
    // It runs for many layers at once, in any order, beside `collect`, and perhaps again for a later pass. It must
    // give the same result each time.
    int32_t (*layer)(const struct LayercCall *call, void *state, uint32_t layer, void **carry);
    // Takes over each layer's carry, once, from the first layer to the last, one at a time.
    int32_t (*collect)(const struct LayercCall *call, void *state, uint32_t layer, void *carry);
    // After the last `collect`: emits whole outputs, reports, and completes files. `layer` may still run later.
    int32_t (*finish)(const struct LayercCall *call, void *state);
    // Frees a carry, other than null, that will not be collected.
    void (*discard)(void *carry);
    // Frees the state. It is called once if `begin` succeeded, after every other call.
    void (*destroy)(void *state);
} LayercStage;

// One array of a data type. The host checks every value that a stage emits against its type's fields.
typedef struct LayercField {
    // `sizeof(LayercField)`.
    uint32_t size;
    // `LAYERC_OPTIONAL`, `LAYERC_ONE_ROW`.
    uint32_t flags;
    const char *name;
    const char *help;
    uint32_t element;
    uint32_t width;
    // The field that `rule` refers to, or null.
    const char *target;
    // One of `LAYERC_RULE_NONE` to `LAYERC_RULE_ASCENDING`.
    uint32_t rule;
    // Zero. It keeps a later field out of what would be padding.
    uint32_t reserved;
} LayercField;

// A data type. A value may hold arrays that its type does not list, so a type can gain optional fields.
typedef struct LayercType {
    // `sizeof(LayercType)`.
    uint32_t size;
    // A versioned name, such as `mylab.voxels/1`.
    const char *name;
    const char *help;
    // A type whose ports also accept this one, or null.
    const char *base;
    const struct LayercField *fields;
    size_t field_count;
} LayercType;

// What a library offers. It, and all that it points to, must stay valid and unchanged for the life of the process.
typedef struct LayercPlugin {
    // `LAYERC_ABI_VERSION`.
    uint32_t abi_version;
    // `sizeof(LayercPlugin)`.
    uint32_t size;
    // Lower-case letters, digits and `-`.
    const char *name;
    // Such as `1.2.0`. Machine files can pin it.
    const char *version;
    const struct LayercStage *stages;
    size_t stage_count;
    // The plugin's own data types. The host knows the stock ones.
    const struct LayercType *types;
    size_t type_count;
} LayercPlugin;

// The one function that a library exports, as `layerc_plugin_entry`, or as `NAME_entry` in `libNAME`.
//
// It may be called more than once, on any thread. The host never unloads a library.
typedef const struct LayercPlugin *(*LayercEntry)(void);

#endif  /* LAYERC_H */

#ifndef LAYERC_FIND
#define LAYERC_FIND
// The array of a value that has this name, or null. The value may be null.
static inline const LayercArray *layerc_find(const LayercValue *value, const char *name) {
    for (size_t index = 0; value && index < value->count; index++) {
        if (strcmp(value->arrays[index].name, name) == 0) return &value->arrays[index];
    }
    return NULL;
}
#endif
