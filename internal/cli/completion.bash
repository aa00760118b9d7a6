# _qmitty_table sets $entry for one of these keys, and fails for any other:
#   COMMAND            its flags
#   COMMAND #commands  its own commands
#   COMMAND --FLAG     the values of a flag that takes one
#   COMMAND #N         the values of argument N, counted from 0
#   COMMAND #rest      the values of an argument that may be repeated
# Values are a list of words, or %file, %directory or %command.

# _qmitty_offer offers the values in $entry that start with $1.
_qmitty_offer() {
	if [[ $entry == %* ]]; then
		compopt -o filenames 2>/dev/null
		mapfile -t COMPREPLY < <(compgen -A "${entry#%}" -- "$1")
	else
		mapfile -t COMPREPLY < <(compgen -W "$entry" -- "$1")
	fi
}

_qmitty() {
	local command=qmitty flag='' only_arguments='' position=0 entry word i
	COMPREPLY=()
	# Bash makes a word of each = and :, so those join their neighbours into a flag's value.
	for ((i = 1; i < COMP_CWORD; i++)); do
		word=${COMP_WORDS[i]}
		if [[ $word == [=:] || ${COMP_WORDS[i - 1]} == : || -z $flag && ${COMP_WORDS[i - 1]} == = ]]; then
			continue
		elif [[ $flag ]]; then
			flag=
		elif [[ $word == -- && -z $only_arguments ]]; then
			only_arguments=yes
		elif [[ $word == -?* && -z $only_arguments ]]; then
			_qmitty_table "$command $word" && flag=$word
		elif _qmitty_table "$command #commands"; then
			command+=" $word"
		else
			position=$((position + 1))
		fi
	done

	word=${COMP_WORDS[COMP_CWORD]-}
	if [[ $flag ]]; then
		_qmitty_table "$command $flag"
		word=${word#=}
	elif ((position > 0)) && _qmitty_table "$command #rest" && [[ $entry == %command ]]; then
		entry=%file # These are the words of the program that qmitty runs.
	elif [[ $word == -* && -z $only_arguments ]]; then
		_qmitty_table "$command" || return 0
	else
		_qmitty_table "$command #commands" || _qmitty_table "$command #$position" ||
			_qmitty_table "$command #rest" || _qmitty_table "$command" || return 0
	fi
	_qmitty_offer "$word"
}

complete -F _qmitty qmitty
