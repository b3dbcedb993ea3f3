// The parts of the API's answers that the dashboard reads. /openapi.json describes them in full.

/** @typedef {Record<string, any>} Fields */
/** @typedef {Record<string, any>} Schema A JSON schema. */
/** @typedef {Record<string, number | null>} Metrics */
/** @typedef {{labels: string[], counts: number[][]}} Confusion */

/**
 * What a page is opened with.
 * @typedef {object} Visit
 * @property {string} id From the address, if the page is about one thing.
 * @property {URLSearchParams} query
 * @property {AbortSignal} signal Aborts when the page is left.
 */

/**
 * @typedef {object} Lab
 * @property {string} id
 * @property {string} name
 * @property {"read" | "write" | "owner"} role
 * @property {Fields} quotas
 * @property {Fields} usage
 */

/**
 * @typedef {object} Key
 * @property {string} id
 * @property {string} name
 * @property {string} role
 * @property {string} created_at
 * @property {string | null} expires_at
 * @property {string | null} revoked_at
 */

/**
 * @typedef {object} AuditEntry
 * @property {string} at
 * @property {string | null} key_name
 * @property {string} method
 * @property {string} path
 * @property {number | null} status
 */

/**
 * @typedef {object} Dataset
 * @property {string} id
 * @property {string} name
 * @property {"p300" | "ssvep"} paradigm
 * @property {Record<string, string>} labels
 * @property {Record<string, number>} frequencies
 * @property {string[] | null} speller_matrix
 * @property {boolean} simulated
 * @property {string} created_at
 */

/**
 * @typedef {object} Recording
 * @property {string} id
 * @property {string} dataset
 * @property {string | null} subject
 * @property {string | null} session
 * @property {string | null} run
 * @property {"pending" | "ready" | "failed"} status
 * @property {string | null} error
 * @property {string[]} warnings
 * @property {{name: string, bytes: number}[]} files
 * @property {string | null} format
 * @property {number | null} sampling_rate
 * @property {number | null} n_samples
 * @property {number | null} n_epochs
 * @property {{name: string, electrode: string | null}[]} channels
 * @property {Record<string, number>} events
 * @property {Record<string, number>} trials
 */

/**
 * @typedef {object} Quality
 * @property {Record<string, ClassReport>} trials
 * @property {Fields} preprocessing
 * @property {string[]} response_channels
 * @property {number[]} response_times_s
 * @property {string[]} flat_channels
 * @property {string[]} noisy_channels
 * @property {string[]} bad_channels
 * @property {number | null} mains_hz
 * @property {string[]} grid_recorded
 * @property {string[]} grid_missing
 * @property {{frequencies_hz: number[], channels: {name: string, density: number[]}[]}} spectrum
 * @property {string[]} warnings
 */

/**
 * @typedef {object} ClassReport
 * @property {number} kept
 * @property {Record<string, number>} dropped
 * @property {number[][]} mean
 * @property {number[][]} standard_error
 */

/**
 * @typedef {object} Method
 * @property {string} name
 * @property {string[]} paradigms
 * @property {string[]} kinds
 * @property {Schema} settings
 * @property {Record<string, Fields>} defaults
 * @property {{grid: Fields, l_curves: {setting: string, values: number[]}[]}} search
 * @property {string} citation
 */

/**
 * @typedef {object} Job
 * @property {string} id
 * @property {string} kind
 * @property {string} status
 * @property {string | null} error
 * @property {string[]} warnings
 * @property {number} progress
 * @property {Record<string, number>} runs
 * @property {Activity[]} running
 * @property {string | null} dataset
 * @property {string | null} model
 * @property {{methods?: {name: string}[], method?: {name: string}} & Fields} request
 * @property {string} created_at
 * @property {string | null} finished_at
 */

/**
 * @typedef {object} Activity
 * @property {string} run
 * @property {string | null} subject
 * @property {number} fraction
 * @property {string} activity
 * @property {Record<string, number>} losses
 */

/**
 * @typedef {object} Run
 * @property {string} id
 * @property {string} job
 * @property {string | null} dataset
 * @property {string | null} subject
 * @property {string} method
 * @property {string} label
 * @property {string} status
 * @property {string | null} error
 * @property {string[]} warnings
 * @property {boolean} seen
 * @property {string | null} model
 * @property {string | null} version
 * @property {number | null} train_trials
 * @property {number | null} [decision_s]
 * @property {string | null} started_at
 * @property {string | null} finished_at
 * @property {Metrics | null} metrics
 * @property {Confusion | null} confusion
 * @property {{threshold: number, coverage: number, accuracy: number}[]} rejection
 * @property {{trials: number, metrics: Metrics}[]} averaged
 * @property {Spelling[]} speller
 * @property {Stopping[]} stopping
 */

/** @typedef {Run & {plan: Fields, folds: Fold[]}} RunInFull */

/**
 * @typedef {object} Stopping
 * @property {number} certainty
 * @property {number} right
 * @property {number} flashes_saved
 * @property {number | null} bits_per_minute
 * @property {string | null} spelled
 */

/**
 * @typedef {object} Spelling
 * @property {number} repetitions
 * @property {number} characters
 * @property {number} right
 * @property {number} accuracy
 * @property {number | null} bits_per_minute
 * @property {string | null} intended
 * @property {string | null} spelled
 */

/**
 * @typedef {object} Fold
 * @property {string} name
 * @property {string} model
 * @property {number} train_trials
 * @property {number} validation_trials
 * @property {number} test_trials
 * @property {Metrics} metrics
 * @property {LearningCurve} curve
 * @property {SearchReport | null} search
 */

/** @typedef {{pass: number, training: Fields, validation: Fields}} Pass */
/** @typedef {{passes: Pass[], kept_pass: number | null}} LearningCurve */
/** @typedef {{fold: number, label: string, score: number | null}} TrialScore */

/**
 * @typedef {object} SearchReport
 * @property {Fields} chosen
 * @property {Fields[]} grid
 * @property {{setting: string, points: {fidelity: number, penalty: number}[]}[]} l_curves
 */

/**
 * @typedef {object} Model
 * @property {string} id
 * @property {string | null} name
 * @property {number | null} revision
 * @property {boolean} published
 * @property {boolean} owned
 * @property {boolean} imported
 * @property {string | null} run
 * @property {number | null} fold
 * @property {string | null} parent
 * @property {string} method
 * @property {Fields} settings
 * @property {Fields} preprocessing
 * @property {string[]} classes
 * @property {string[]} electrodes
 * @property {{dataset: string, name: string} | null} subject
 * @property {Record<string, any>} state
 * @property {{kind: string, datasets: {dataset: string, subjects: number, trials: number}[]}[]} lineage
 * @property {number} seed
 * @property {string} version
 * @property {string} sha256
 * @property {number} bytes
 * @property {string} created_at
 */

/**
 * @typedef {object} Comparison
 * @property {string} metric
 * @property {Record<string, string>} datasets
 * @property {{label: string, mean: number | null}[]} columns
 * @property {{dataset: string, subject: string, cells: (Cell | null)[], comparable: boolean}[]} rows
 * @property {PairedTest[]} tests
 * @property {{a: string, b: string, p_holm: number | null, comparable: boolean}[]} combined
 * @property {string[]} warnings
 */

/** @typedef {{run: string, value: number | null, seen: boolean}} Cell */

/**
 * @typedef {object} PairedTest
 * @property {string} dataset
 * @property {string} a
 * @property {string} b
 * @property {number} subjects
 * @property {boolean} comparable
 * @property {number} mean_difference
 * @property {{value: number, interval: number[]} | null} effect_size
 * @property {number | null} wilcoxon_p_holm
 * @property {number | null} t_p_holm
 */

export {};
