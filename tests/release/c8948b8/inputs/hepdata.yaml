dependent_variables:
- header: {name: events}
  values:
  - errors:
    - {label: stat, symerror: 31.828}
    value: 1013
  - errors:
    - {label: stat, symerror: 55.236}
    value: 3051
  - errors:
    - {label: stat, symerror: 66.753}
    value: 4456
  - errors:
    - {label: stat, symerror: 66.491}
    value: 4421
  - errors:
    - {label: stat, symerror: 57.845}
    value: 3346
  - errors:
    - {label: stat, symerror: 45.376}
    value: 2059
  - errors:
    - {label: stat, symerror: 31.448}
    value: 989
  - errors:
    - {label: stat, symerror: 20.712}
    value: 429
  - errors:
    - {label: stat, symerror: 12.845}
    value: 165
  - errors:
    - {label: stat, symerror: 7.071}
    value: 50
  - errors:
    - {label: stat, symerror: 3.606}
    value: 13
  - errors:
    - {label: stat, symerror: 2.449}
    value: 6
  - errors:
    - {label: stat, symerror: 1.414}
    value: 2
independent_variables:
- header: {name: N}
  values:
  - {high: 0.5, low: -0.5}
  - {high: 1.5, low: 0.5}
  - {high: 2.5, low: 1.5}
  - {high: 3.5, low: 2.5}
  - {high: 4.5, low: 3.5}
  - {high: 5.5, low: 4.5}
  - {high: 6.5, low: 5.5}
  - {high: 7.5, low: 6.5}
  - {high: 8.5, low: 7.5}
  - {high: 9.5, low: 8.5}
  - {high: 10.5, low: 9.5}
  - {high: 11.5, low: 10.5}
  - {high: 12.5, low: 11.5}
