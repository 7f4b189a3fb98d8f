# Reviews each change of config.json in its pull request, and publishes it once it is merged.
# Copy this to .github/workflows in your add-on's repository, and edit `env`. The page "Publishing a
# config" in webext-study's manual has the two secrets that it needs.
name: Publish the config

on:
  pull_request:
    paths: [config.json]
  push:
    branches: [main]
    paths: [config.json]
  workflow_dispatch:
    inputs:
      force:
        description: Sign it even if that spoils a study
        type: boolean
      first:
        description: No config is published yet
        type: boolean

permissions:
  contents: read

env:
  # The URL and the key that the add-on has.
  CONFIG_URL: https://study.example.org/config.json
  PUBLIC_KEY: signing.public.json
  # The flags' defaults of each release in the field, with spaces between them.
  DEFAULTS: src/defaults.json
  # The folder from which config.json is served, and what `ssh-keyscan` prints for its host.
  UPLOAD_TO: sftp://deploy@study.example.org//srv/webext-study
  KNOWN_HOST: study.example.org ssh-ed25519 AAAA

defaults:
  run:
    shell: bash

jobs:
  review:
    if: github.event_name == 'pull_request'
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-node@v5
        with:
          node-version: 22
      - name: Install
        run: |
          npm ci --ignore-scripts
          echo "$PWD/node_modules/.bin" >> "$GITHUB_PATH"
      - name: Show what would change
        run: |
          options=(--previous "$CONFIG_URL")
          for file in $DEFAULTS; do options+=(--defaults "$file"); done
          # Indented, the summary shows it as plain text.
          webext-study sign config.json --dry-run "${options[@]}" 2>&1 |
            sed 's/^/    /' | tee -a "$GITHUB_STEP_SUMMARY"

  publish:
    if: github.event_name != 'pull_request'
    runs-on: ubuntu-latest
    timeout-minutes: 20
    # It has the secrets. Limit it to the branch main.
    environment: config
    # One at a time, so that each is compared with the one before.
    concurrency: publish-config
    steps:
      - uses: actions/checkout@v5
        with:
          # The latest, so that running an old job again doesn't lift a later kill switch.
          ref: main
      - uses: actions/setup-node@v5
        with:
          node-version: 22
      - name: Install
        run: |
          npm ci --ignore-scripts
          echo "$PWD/node_modules/.bin" >> "$GITHUB_PATH"
      - name: Sign
        env:
          SIGNING_KEY: ${{ secrets.SIGNING_KEY }}
          FORCE: ${{ inputs.force }}
          FIRST: ${{ inputs.first }}
        run: |
          : "${SIGNING_KEY:?the environment config needs this secret}"
          options=(--out "$RUNNER_TEMP/config.json")
          for file in $DEFAULTS; do options+=(--defaults "$file"); done
          [ "$FIRST" = true ] || options+=(--previous "$CONFIG_URL")
          [ "$FORCE" != true ] || options+=(--force)
          webext-study sign config.json --key <(printenv SIGNING_KEY) "${options[@]}" 2>&1 |
            sed 's/^/    /' | tee -a "$GITHUB_STEP_SUMMARY"
          webext-study verify "$RUNNER_TEMP/config.json" --key "$PUBLIC_KEY" --json > "$RUNNER_TEMP/signed"
      # For another kind of host, replace this step alone.
      - name: Upload
        env:
          SSH_KEY: ${{ secrets.SSH_KEY }}
        run: |
          : "${SSH_KEY:?the environment config needs this secret}"
          cd "$RUNNER_TEMP"
          (umask 077 && printenv SSH_KEY > ssh-key)
          printenv KNOWN_HOST > known-hosts
          # The rename puts the whole file in place at once.
          printf '%s\n' 'put config.json config.json.new' 'rename config.json.new config.json' |
            sftp -b - -i ssh-key -o UserKnownHostsFile=known-hosts "$UPLOAD_TO"
      - name: Verify
        run: |
          verify() { webext-study verify "$CONFIG_URL" --key "$PUBLIC_KEY" "$@"; }
          # A CDN may serve the old file for some minutes.
          until [ "$(verify --json 2> /dev/null)" = "$(cat "$RUNNER_TEMP/signed")" ]; do
            if ((SECONDS > 720)); then
              verify
              echo "$CONFIG_URL still doesn't serve the new file." >&2
              exit 1
            fi
            sleep 3
          done
          verify
